import type { Answer, Driver, Tier } from "../engine/driver.js";

export const PAGE_BYTES = 256 << 10;
const LONGEST_CACHED_READ = 64 << 10;

type Page = Answer<Uint8Array | undefined>;

interface Block {
  readonly pages: Map<number, Page>;
  bytes: number;
}

/**
 * The base of drivers for which a read costs much the same whatever its length. Short reads fetch
 * a whole page and keep it, because small artifacts that were put together are read together.
 */
export abstract class PageCachingDriver implements Driver {
  readonly #budget: number;
  /** The least recently used comes first. */
  readonly #blocks = new Map<string, Block>();
  #bytes = 0;

  constructor(budget: number) {
    this.#budget = budget;
  }

  protected abstract readRange(
    tier: Tier,
    key: string,
    offset: number,
    length: number,
  ): Promise<Uint8Array | undefined>;
  protected abstract create(tier: Tier, key: string, bytes: Uint8Array): Promise<boolean>;
  protected abstract remove(tier: Tier, key: string): Promise<void>;

  read(tier: Tier, key: string, offset: number, length: number): Answer<Uint8Array | undefined> {
    // A commit's number can be written again. The engine reads its start before it relies on it.
    if (tier === 0 && offset === 0) this.#forget(key);
    const start = offset % PAGE_BYTES;
    const inPage = Math.min(length, PAGE_BYTES - start);
    const isAtHand = inPage === length && this.#blocks.get(key)?.pages.has(offset - start);
    if (length === 0 || (length > LONGEST_CACHED_READ && !isAtHand)) {
      return this.readRange(tier, key, offset, length);
    }
    const first = this.#readInPage(tier, key, offset, inPage);
    if (inPage === length) return first;
    const second = this.#readInPage(tier, key, offset + inPage, length - inPage);
    return Promise.all([first, second]).then(join);
  }

  /** A checkpoint will soon read back what small commits carry. */
  async write(tier: Tier, key: string, bytes: Uint8Array): Promise<boolean> {
    this.#forget(key);
    // Bytes that are only lent may seem empty later.
    const isSmall = bytes.length <= PAGE_BYTES;
    const isCreated = await this.create(tier, key, bytes);
    if (isCreated && isSmall) {
      this.#forget(key);
      this.#keep(this.#use(key), 0, bytes);
    }
    return isCreated;
  }

  delete(tier: Tier, key: string): Promise<void> {
    this.#forget(key);
    return this.remove(tier, key);
  }

  dropCaches(): void {
    this.#blocks.clear();
    this.#bytes = 0;
  }

  #readInPage(tier: Tier, key: string, offset: number, length: number): Page {
    const start = offset % PAGE_BYTES;
    const block = this.#use(key);
    const known = block.pages.get(offset - start);
    const page = known ?? this.#load(tier, key, offset - start, block);
    if (!(page instanceof Promise)) return page?.subarray(start, start + length);
    block.pages.set(offset - start, page);
    return page.then((bytes) => {
      // A read that was under way may have begun before the block was written.
      if (!bytes && known) return this.readRange(tier, key, offset, length);
      return bytes?.subarray(start, start + length);
    });
  }

  #use(key: string): Block {
    const block = this.#blocks.get(key) ?? { pages: new Map<number, Page>(), bytes: 0 };
    this.#blocks.delete(key);
    this.#blocks.set(key, block);
    return block;
  }

  async #load(tier: Tier, key: string, offset: number, block: Block): Promise<Awaited<Page>> {
    let bytes: Uint8Array | undefined;
    try {
      bytes = await this.readRange(tier, key, offset, PAGE_BYTES);
    } finally {
      if (!bytes) this.#forget(key);
    }
    if (bytes && this.#blocks.get(key) === block) this.#keep(block, offset, bytes);
    return bytes;
  }

  #keep(block: Block, offset: number, bytes: Uint8Array): void {
    // A view would keep all of its buffer alive.
    block.pages.set(offset, bytes.length < bytes.buffer.byteLength ? bytes.slice() : bytes);
    block.bytes += bytes.length;
    this.#bytes += bytes.length;
    for (const oldest of this.#blocks.keys()) {
      if (this.#bytes <= this.#budget) break;
      this.#forget(oldest);
    }
  }

  #forget(key: string): void {
    this.#bytes -= this.#blocks.get(key)?.bytes ?? 0;
    this.#blocks.delete(key);
  }
}

function join([first, second]: [Awaited<Page>, Awaited<Page>]): Awaited<Page> {
  if (!first || !second) return undefined;
  const joined = new Uint8Array(first.length + second.length);
  joined.set(first);
  joined.set(second, first.length);
  return joined;
}
