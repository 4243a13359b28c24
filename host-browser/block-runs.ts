import { PAGE_BYTES } from "../ts/drivers/page-cache.js";
import { ignore } from "../ts/engine/signals.js";

const LONG_RUN_BYTES = 1 << 20;
/** More than a data block holds. */
const WHOLE_BYTES = 8 << 20;
/** As many as a reader's read-ahead touches. */
const BLOCKS_KEPT = 3;

type Bytes = Promise<Uint8Array | undefined>;
type Read = (key: string, offset: number, length: number) => Bytes;

/**
 * Reads that have run through one block are likely to run through the next, which is then read
 * whole. Each slice of a Blob would stop the thread until the browser has registered it.
 */
export class BlockRuns {
  readonly #read: Read;
  /** The oldest first. */
  readonly #kept = new Map<string, Bytes>();
  #run = { key: "", start: 0, end: 0 };

  constructor(read: Read) {
    this.#read = read;
  }

  async read(key: string, offset: number, length: number): Bytes {
    const [run, end] = [this.#run, offset + length];
    const goesOn = key === run.key && offset === run.end;
    this.#run = { key, start: goesOn ? run.start : offset, end };
    const isNextBlock = key !== run.key && offset < PAGE_BYTES && length > 0;
    if (isNextBlock && run.end - run.start >= LONG_RUN_BYTES) this.#keep(key);

    const block = length > 0 && end <= WHOLE_BYTES ? this.#kept.get(key) : undefined;
    const whole = block && (await block.catch(ignore));
    return whole ? whole.subarray(offset, end) : this.#read(key, offset, length);
  }

  forget(): void {
    this.#kept.clear();
  }

  #keep(key: string): void {
    if (this.#kept.has(key)) return;
    const block = this.#read(key, 0, WHOLE_BYTES);
    block.catch(ignore);
    this.#kept.set(key, block);
    const [oldest = key] = this.#kept.keys();
    if (this.#kept.size > BLOCKS_KEPT) this.#kept.delete(oldest);
  }
}
