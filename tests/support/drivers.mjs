import { MemoryDriver } from "cairn-store";

const noCounts = () => ({ read: 0, reads: 0, written: 0, writes: 0, commits: 0 });

/** Counts the calls and the bytes that cross the driver. */
export class CountingDriver extends MemoryDriver {
  #counts = noCounts();

  read(...args) {
    const bytes = super.read(...args);
    this.#counts.read += bytes?.length ?? 0;
    this.#counts.reads++;
    return bytes;
  }

  write(tier, key, bytes) {
    this.#counts.written += bytes.length;
    this.#counts.writes++;
    if (key.startsWith("commits/")) this.#counts.commits++;
    return super.write(tier, key, bytes);
  }

  async costOf(work) {
    this.#counts = noCounts();
    await work();
    return { ...this.#counts };
  }
}

/** A driver that is `inner`, but for the methods in `overrides`. */
export function wrap(inner, overrides) {
  return {
    read: (...args) => inner.read(...args),
    write: (...args) => inner.write(...args),
    delete: (...args) => inner.delete(...args),
    ...overrides,
  };
}

/** A promise, and the function that resolves it. */
export function gate() {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  return { released, release };
}
