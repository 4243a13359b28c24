import type { AsyncTtsHostIO, TtsHostIO } from "./types.js";

const SLAB_BYTES = 64 << 10;
const MAX_SHARING_BYTES = SLAB_BYTES / 16;

/** Small blocks share a buffer, since making one for each would be most of a put's time. */
interface Slab {
  readonly bytes: Uint8Array;
  /** Includes those that have since moved or gone. */
  readonly blocks: Block[];
  used: number;
  live: number;
}

interface Block {
  slab: Slab;
  start: number;
  length: number;
}

const NOWHERE = slabOf(0);

/** Keeps tensor blocks in memory. Bytes that it has given out never change. */
export class MemoryHostIO implements TtsHostIO {
  readonly #blocks = new Map<string, Block>();
  #open = slabOf(0);

  readBlock(tier: number, key: Uint8Array): Uint8Array | null {
    const block = this.#blocks.get(nameOf(tier, key));
    return block ? bytesOf(block) : null;
  }

  writeBlock(tier: number, key: Uint8Array, data: Uint8Array): void {
    const name = nameOf(tier, key);
    const old = this.#blocks.get(name);
    const block = old ?? { slab: NOWHERE, start: 0, length: 0 };
    const slab = this.#slabWithRoom(data.length);
    // Only now, since making room may have moved the block.
    const { slab: left, length } = block;
    place(block, data, slab);
    if (old) this.#release(left, length);
    else this.#blocks.set(name, block);
  }

  deleteBlock(tier: number, key: Uint8Array): void {
    const name = nameOf(tier, key);
    const block = this.#blocks.get(name);
    if (!block) return;
    const { slab, length } = block;
    block.slab = NOWHERE;
    this.#blocks.delete(name);
    this.#release(slab, length);
  }

  #slabWithRoom(length: number): Slab {
    if (length > MAX_SHARING_BYTES) return slabOf(length);
    while (this.#open.used + length > this.#open.bytes.length) {
      const full = this.#open;
      this.#open = slabOf(SLAB_BYTES);
      this.#emptyIfSparse(full);
    }
    return this.#open;
  }

  #release(slab: Slab, length: number): void {
    slab.live -= length;
    if (slab !== this.#open) this.#emptyIfSparse(slab);
  }

  /** A few survivors must not keep a whole slab alive. */
  #emptyIfSparse(slab: Slab): void {
    if (2 * slab.live >= slab.used) return;
    for (const block of slab.blocks) {
      if (block.slab === slab) place(block, bytesOf(block), this.#slabWithRoom(block.length));
    }
  }
}

/** Whether a write may be lent its data. One that overrides ours may keep it, like any other. */
export function copiesWhatItWrites(io: AsyncTtsHostIO): boolean {
  return io.writeBlock === MemoryHostIO.prototype.writeBlock;
}

function slabOf(length: number): Slab {
  return { bytes: new Uint8Array(length), blocks: [], used: 0, live: 0 };
}

function place(block: Block, data: Uint8Array, slab: Slab): void {
  slab.bytes.set(data, slab.used);
  slab.blocks.push(block);
  block.slab = slab;
  block.start = slab.used;
  block.length = data.length;
  slab.used += data.length;
  slab.live += data.length;
}

function bytesOf({ slab, start, length }: Block): Uint8Array {
  return slab.bytes.subarray(start, start + length);
}

/** A plain array, kept between calls, spreads several times as fast as a typed one. */
const units: number[] = [];

function nameOf(tier: number, key: Uint8Array): string {
  if (units.length > key.length + 1) units.length = 0;
  units[0] = tier;
  for (let at = 0; at < key.length; at++) units[at + 1] = key[at] as number;
  return String.fromCharCode(...units);
}
