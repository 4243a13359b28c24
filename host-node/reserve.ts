import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import {
  appendFile,
  mkdir,
  opendir,
  readdir,
  rm,
  stat,
  statfs,
  truncate,
  unlink,
  writeFile,
} from "node:fs/promises";
import { join } from "node:path";
import { ignore } from "../ts/engine/signals.js";

const NAME = "reserve";
/** For commits and a checkpoint. */
const RECORDS = 512 << 10;
/** For what is alive in one block, unless that is too much of the volume. */
const BLOCK = 4 << 20;
const BLOCK_SHARE = 16;
/** While there is room, it grows with the store: another program can fill the volume at any time. */
const FOR_EACH_BLOCK = 32 << 10;
/** Empty files beside it, for a volume that has run out of those. */
const SPARE_FILES = 32;
const SPARE_FOLDER = "reserve.d";
/** A volume with less room than this is nearly full. */
const LOW_WATER = 256 << 20;
const BYTES_BETWEEN_LOOKS = 16 << 20;
const BYTES_BETWEEN_LOOKS_WHEN_LOW = 128 << 10;
/** A file takes about this much, however short it is. */
const SMALLEST_FILE = 4 << 10;

/**
 * Space that is held back for a full volume. Removing an entry and collecting its blocks both
 * write before they delete, so without it a full store could never shrink.
 */
export class Reserve {
  readonly #store: string;
  readonly #path: string;
  #bytesUntilLook = 0;
  /** How many calls are at work in its space. */
  #borrowers = 0;
  #lastLook: Promise<void> = Promise.resolve();

  constructor(store: string) {
    this.#store = store;
    this.#path = join(store, NAME);
  }

  /** Notes a write, and now and then looks whether the reserve is needed. */
  async noteWrite(length: number): Promise<void> {
    this.#bytesUntilLook -= Math.max(length, SMALLEST_FILE);
    if (this.#bytesUntilLook < 0) await this.#look();
  }

  async lend<T>(work: () => Promise<T>): Promise<T> {
    this.#borrowers++;
    try {
      await this.#lastLook;
      await rm(join(this.#store, SPARE_FOLDER), { recursive: true }).catch(ignore);
      await unlink(this.#path).catch(ignore);
      return await work();
    } finally {
      this.#borrowers--;
      await this.#look();
    }
  }

  #look(): Promise<void> {
    this.#bytesUntilLook = BYTES_BETWEEN_LOOKS;
    // What fits is better than nothing, and the store works without any.
    return (this.#lastLook = this.#lastLook.then(() => this.#resize()).catch(ignore));
  }

  async #resize(): Promise<void> {
    const { bavail, blocks, bsize } = await statfs(this.#store);
    if (this.#borrowers > 0) return;
    const isLow = bavail * bsize < LOW_WATER;
    const most = RECORDS + Math.min(BLOCK, Math.floor((blocks * bsize) / BLOCK_SHARE));
    const size = isLow ? most + (await this.#logSize()) : await this.#shareOfBlocks(most);
    if (isLow || size === 0) this.#bytesUntilLook = BYTES_BETWEEN_LOOKS_WHEN_LOW;
    const lacking = size - (await sizeOf(this.#path));
    // Random, because a file system that compresses would give zeros no room.
    if (lacking > 0) await appendFile(this.#path, randomBytes(lacking)).catch(ignore);
    if (lacking < 0) await truncate(this.#path, size);
    if (size > 0) await this.#makeSpareFiles();
  }

  async #makeSpareFiles(): Promise<void> {
    const path = (number: number): string => join(this.#store, SPARE_FOLDER, `${number}`);
    if (existsSync(path(SPARE_FILES))) return;
    await mkdir(join(this.#store, SPARE_FOLDER), { recursive: true });
    for (let number = 1; number <= SPARE_FILES; number++) {
      await writeFile(path(number), "", { flag: "wx" }).catch(ignore);
    }
  }

  async #shareOfBlocks(most: number): Promise<number> {
    let size = 0;
    for await (const _ of await opendir(join(this.#store, "data")).catch(() => [])) {
      if (size + FOR_EACH_BLOCK > most) break;
      size += FOR_EACH_BLOCK;
    }
    return size;
  }

  /** Small puts lie in the log, which can be trimmed only once those alive have been copied. */
  async #logSize(): Promise<number> {
    const folder = join(this.#store, "commits");
    const names = await readdir(folder).catch(() => []);
    const sizes = await Promise.all(names.map((name) => sizeOf(join(folder, name))));
    return sizes.reduce((sum, size) => sum + Math.max(size, SMALLEST_FILE), 0);
  }
}

async function sizeOf(path: string): Promise<number> {
  return (await stat(path).catch(() => ({ size: 0 }))).size;
}
