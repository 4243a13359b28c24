import { KeyMap } from "./key-map.js";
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
  readonly #blocks = new KeyMap<Block>();
  #open = slabOf(0);

  readBlock(tier: number, key: Uint8Array): Uint8Array | null {
    const block = this.#blocks.get(tier, key);
    return block ? bytesOf(block) : null;
  }

  writeBlock(tier: number, key: Uint8Array, data: Uint8Array): void {
    const old = this.#blocks.get(tier, key);
    const block = old ?? { slab: NOWHERE, start: 0, length: 0 };
    const slab = this.#slabWithRoom(data.length);
    // Only now, since making room may have moved the block.
    const { slab: left, length } = block;
    place(block, data, slab);
    if (old) this.#release(left, length);
    else this.#blocks.add(tier, key, block);
  }

  deleteBlock(tier: number, key: Uint8Array): void {
    const block = this.#blocks.remove(tier, key);
    if (!block) return;
    const { slab, length } = block;
    block.slab = NOWHERE;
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

const { readBlock, writeBlock, deleteBlock } = MemoryHostIO.prototype;

/** Whether a host may be lent keys and data. One that overrides our methods may keep them. */
export function keepsNoArgument(io: AsyncTtsHostIO): boolean {
  return (
    io.writeBlock === writeBlock && io.readBlock === readBlock && io.deleteBlock === deleteBlock
  );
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
