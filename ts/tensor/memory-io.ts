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

/** In its slab lie its key, and then its data. */
interface Block {
  readonly tier: number;
  readonly keyLength: number;
  slab: Slab;
  start: number;
  length: number;
  /** Another with the same hash. */
  next: Block | undefined;
}

const NOWHERE = slabOf(0);

/** Keeps tensor blocks in memory. Bytes that it has given out never change. */
export class MemoryHostIO implements TtsHostIO {
  /** By hash, since making a string of each key would be a fifth of a put's time. */
  readonly #blocks = new Map<number, Block>();
  #open = slabOf(0);

  readBlock(tier: number, key: Uint8Array): Uint8Array | null {
    const block = find(this.#blocks.get(hashOf(tier, key)), tier, key);
    return block ? bytesOf(block, key.length) : null;
  }

  writeBlock(tier: number, key: Uint8Array, data: Uint8Array): void {
    const hash = hashOf(tier, key);
    const next = this.#blocks.get(hash);
    const old = find(next, tier, key);
    const keyLength = key.length;
    const block = old ?? { tier, keyLength, slab: NOWHERE, start: 0, length: 0, next };
    const slab = this.#slabWithRoom(keyLength + data.length);
    // Only now, since making room may have moved the block.
    const { slab: left, length } = block;
    slab.bytes.set(key, slab.used);
    slab.bytes.set(data, slab.used + keyLength);
    occupy(slab, block, keyLength + data.length);
    if (old) this.#release(left, length);
    else this.#blocks.set(hash, block);
  }

  deleteBlock(tier: number, key: Uint8Array): void {
    const hash = hashOf(tier, key);
    const first = this.#blocks.get(hash);
    const block = find(first, tier, key);
    if (!block) return;
    const rest = without(block, first);
    if (rest) this.#blocks.set(hash, rest);
    else this.#blocks.delete(hash);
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
  #emptyIfSparse(sparse: Slab): void {
    if (2 * sparse.live >= sparse.used) return;
    for (const block of sparse.blocks) {
      if (block.slab !== sparse) continue;
      const slab = this.#slabWithRoom(block.length);
      slab.bytes.set(bytesOf(block, 0), slab.used);
      occupy(slab, block, block.length);
    }
  }
}

/** Whether a host may be lent keys and data. One that overrides our methods may keep them. */
export function keepsNoArgument(io: AsyncTtsHostIO): boolean {
  const { readBlock, writeBlock, deleteBlock } = MemoryHostIO.prototype;
  return (
    io.writeBlock === writeBlock && io.readBlock === readBlock && io.deleteBlock === deleteBlock
  );
}

function slabOf(length: number): Slab {
  return { bytes: new Uint8Array(length), blocks: [], used: 0, live: 0 };
}

/** Gives `block` the next bytes of `slab`. */
function occupy(slab: Slab, block: Block, length: number): void {
  slab.blocks.push(block);
  block.slab = slab;
  block.start = slab.used;
  block.length = length;
  slab.used += length;
  slab.live += length;
}

function bytesOf({ slab, start, length }: Block, skipped: number): Uint8Array {
  return slab.bytes.subarray(start + skipped, start + length);
}

/** FNV-1a, cut to the 30 bits that an engine keeps without allocating. */
function hashOf(tier: number, key: Uint8Array): number {
  let hash = Math.imul(0x811c9dc5 ^ tier, 0x01000193);
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ (key[at] as number), 0x01000193);
  return hash & 0x3fffffff;
}

function find(first: Block | undefined, tier: number, key: Uint8Array): Block | undefined {
  let block = first;
  while (block && !(block.tier === tier && hasKey(block, key))) block = block.next;
  return block;
}

function hasKey({ slab: { bytes }, start, keyLength }: Block, key: Uint8Array): boolean {
  let at = 0;
  while (at < keyLength && bytes[start + at] === key[at]) at++;
  return at === keyLength && at === key.length;
}

/** The chain that starts at `first`, less one block. */
function without(block: Block, first: Block | undefined): Block | undefined {
  if (!first || first === block) return first?.next;
  first.next = without(block, first.next);
  return first;
}
