import { randomBytes } from "node:crypto";
import { appendFile, stat, statfs, unlink } from "node:fs/promises";
import { join } from "node:path";
import { ignore } from "../ts/signals.js";

const NAME = "reserve";
const SIZE = 512 << 10;
/** A volume with less room than this is nearly full. */
const LOW_WATER = 256 << 20;
const BYTES_BETWEEN_LOOKS = 16 << 20;
/** A file takes about this much, however short it is. */
const SMALLEST_FILE = 4 << 10;

/**
 * Space that is held back on a nearly full volume. Removing an entry and collecting its blocks
 * both begin with a commit, so without it a full store could never shrink.
 */
export class Reserve {
  readonly #store: string;
  readonly #path: string;
  #bytesUntilLook = 0;

  constructor(store: string) {
    this.#store = store;
    this.#path = join(store, NAME);
  }

  /** Notes a write, and now and then looks whether the reserve is needed. */
  async noteWrite(length: number): Promise<void> {
    this.#bytesUntilLook -= Math.max(length, SMALLEST_FILE);
    if (this.#bytesUntilLook >= 0) return;
    this.#bytesUntilLook = BYTES_BETWEEN_LOOKS;
    // What fits is better than nothing, and the store works without any.
    await this.#fill().catch(ignore);
  }

  giveUp(): Promise<void> {
    this.#bytesUntilLook = BYTES_BETWEEN_LOOKS;
    return unlink(this.#path).catch(ignore);
  }

  async #fill(): Promise<void> {
    const { bavail, bsize } = await statfs(this.#store);
    if (bavail * bsize >= LOW_WATER) return;
    const { size } = await stat(this.#path).catch(() => ({ size: 0 }));
    // Random, because a file system that compresses would give zeros no room.
    if (size < SIZE) await appendFile(this.#path, randomBytes(SIZE - size));
  }
}
