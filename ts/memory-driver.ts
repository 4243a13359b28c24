import type { Driver, Tier } from "./driver.js";

/** Keeps blocks in a map. Stores opened on the same driver share them. */
export class MemoryDriver implements Driver {
  readonly #blocks = new Map<string, Uint8Array>();

  read(_tier: Tier, key: string, offset: number, length: number): Uint8Array | undefined {
    return this.#blocks.get(key)?.subarray(offset, offset + length);
  }

  write(_tier: Tier, key: string, bytes: Uint8Array): boolean {
    if (this.#blocks.has(key)) return false;
    this.#blocks.set(key, bytes);
    return true;
  }

  delete(_tier: Tier, key: string): void {
    this.#blocks.delete(key);
  }
}
