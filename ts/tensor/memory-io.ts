import type { TtsHostIO } from "./types.js";

/** Keeps tensor blocks in a map. */
export class MemoryHostIO implements TtsHostIO {
  readonly #blocks = new Map<string, Uint8Array>();

  readBlock(tier: number, key: Uint8Array): Uint8Array | null {
    return this.#blocks.get(nameOf(tier, key)) ?? null;
  }

  writeBlock(tier: number, key: Uint8Array, data: Uint8Array): void {
    this.#blocks.set(nameOf(tier, key), data);
  }

  deleteBlock(tier: number, key: Uint8Array): void {
    this.#blocks.delete(nameOf(tier, key));
  }
}

function nameOf(tier: number, key: Uint8Array): string {
  // Spreading a typed array goes through its iterator, which takes several times as long.
  return (Reflect.apply(String.fromCharCode, undefined, key) as string) + tier;
}
