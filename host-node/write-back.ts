// Makes a file's times trustworthy. A write through a mapping changes them only if its page was
// clean, so they prove nothing until the file has been written back.

import { type BigIntStats, fdatasync } from "node:fs";
import { statfs } from "node:fs/promises";
import { promisify } from "node:util";

/** By this age, the system has written a page back by itself. Linux takes about 35 seconds. */
const WRITTEN_BACK_AFTER_MILLISECONDS = 300_000;
/** Node can only sync file by file. Those that are left after this long are read by the next put. */
const MOST_SYNCING_MILLISECONDS = 250;
/** tmpfs and ramfs, whose pages are never written back. */
const IN_MEMORY = new Set([0x0102_1994, 0x8584_58f6]);

/** What one walk has learnt of each device. */
export class WriteBack {
  readonly #isOnDisk = new Map<bigint, boolean>();
  #syncing = 0;

  /** Whether any write to the file from now on will change its times. */
  async arm(fd: number, path: Buffer, { dev, ctimeMs }: BigIntStats): Promise<boolean> {
    if (!this.#isOnDisk.has(dev)) {
      const volume = await statfs(path).catch(() => undefined);
      this.#isOnDisk.set(dev, !IN_MEMORY.has(volume?.type ?? 0));
    }
    if (!this.#isOnDisk.get(dev)) return false;
    if (Date.now() - Number(ctimeMs) >= WRITTEN_BACK_AFTER_MILLISECONDS) return true;
    if (this.#syncing > MOST_SYNCING_MILLISECONDS) return false;
    const start = performance.now();
    try {
      await promisify(fdatasync)(fd);
      return true;
    } catch {
      return false;
    } finally {
      // A few large files must not use it all up.
      this.#syncing += Math.min(performance.now() - start, MOST_SYNCING_MILLISECONDS / 10);
    }
  }
}
