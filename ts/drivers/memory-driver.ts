import { checkCount, optional } from "../engine/checks.js";
import type { Driver, Tier } from "../engine/driver.js";
import { CairnError } from "../engine/errors.js";

/** The part of the budget that is kept for deleting and collecting. */
const RESERVED_SHARE = 1 / 8;

/** Keeps blocks in a map. Stores opened on the same driver share them. */
export class MemoryDriver implements Driver {
  readonly #blocks = new Map<string, Uint8Array>();
  readonly #maxBytes: number;
  #bytes = 0;
  #reserveSpenders = 0;

  /** A write that would take the blocks past `maxBytes` fails with `NO_SPACE`. */
  constructor(options?: { maxBytes?: number }) {
    this.#maxBytes = optional(checkCount, options?.maxBytes, "maxBytes") ?? Infinity;
  }

  /** The size of all blocks. */
  get bytes(): number {
    return this.#bytes;
  }

  read(_tier: Tier, key: string, offset: number, length: number): Uint8Array | undefined {
    return this.#blocks.get(key)?.subarray(offset, offset + length);
  }

  write(_tier: Tier, key: string, bytes: Uint8Array): boolean {
    if (this.#blocks.has(key)) return false;
    const share = this.#reserveSpenders > 0 ? 1 : 1 - RESERVED_SHARE;
    if (this.#bytes + bytes.length > share * this.#maxBytes) {
      throw new CairnError("NO_SPACE", `the memory driver's ${this.#maxBytes} bytes are used up`);
    }
    this.#blocks.set(key, bytes);
    this.#bytes += bytes.length;
    return true;
  }

  delete(_tier: Tier, key: string): void {
    this.#bytes -= this.#blocks.get(key)?.length ?? 0;
    this.#blocks.delete(key);
  }

  withReserve<T>(work: () => Promise<T>): Promise<T> {
    this.#reserveSpenders++;
    return work().finally(() => this.#reserveSpenders--);
  }
}
