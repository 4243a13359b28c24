import { unlink } from "node:fs/promises";
import { sep } from "node:path";
import type { Answer, Driver, Tier } from "../ts/engine/driver.js";
import { BlockReader } from "./block-reader.js";
import { BlockWriter } from "./block-writer.js";
import { Disk } from "./disk.js";
import { prepareDirectory, sweepTemporaryFiles } from "./layout.js";
import { Limiter } from "./limiter.js";
import { hasEnded, thisProcess } from "./owner.js";
import { absolutePath } from "./paths.js";
import { Reserve } from "./reserve.js";
import { hasCode, storeWriteError } from "./system-errors.js";

/** Fewer than the thread pool has threads, so that a commit never queues behind a sweep. */
const MAX_DELETES = 2;

/** Keeps each block as a file. Any number of processes may share the directory. */
export class DirectoryDriver implements Driver {
  readonly directory: string;
  readonly owner = thisProcess();
  readonly #reader: BlockReader;
  readonly #writer: BlockWriter;
  readonly #reserve: Reserve;
  readonly #deletes = new Limiter(MAX_DELETES);

  private constructor(disk: Disk, directory: string) {
    this.directory = directory;
    this.#reader = new BlockReader(disk);
    this.#writer = new BlockWriter(disk, directory);
    this.#reserve = new Reserve(directory);
  }

  /** Creates the directory unless `readOnly` is set, and refuses one that holds anything else. */
  static async open(
    location: string | URL,
    { readOnly }: { readOnly?: boolean } = {},
  ): Promise<DirectoryDriver> {
    const directory = absolutePath(location, "the store's location");
    const disk = new Disk();
    await prepareDirectory(disk, directory, !readOnly);
    return new DirectoryDriver(disk, directory);
  }

  read(
    tier: Tier,
    key: string,
    offset: number,
    _length: number,
    room: Uint8Array,
  ): Answer<Uint8Array | undefined> {
    return this.#reader.read(tier, this.#pathOf(key), offset, room);
  }

  async write(tier: Tier, key: string, bytes: Uint8Array): Promise<boolean> {
    const isCreated = await this.#writer.write(tier, this.#pathOf(key), bytes);
    // Only now is the directory surely a store, in which others accept a file of any name.
    await this.#reserve.noteWrite(bytes.length);
    return isCreated;
  }

  async delete(_tier: Tier, key: string): Promise<void> {
    const path = this.#pathOf(key);
    this.#reader.forget(path);
    try {
      await this.#deletes.run(() => unlink(path));
    } catch (error) {
      if (!hasCode(error, "ENOENT")) throw storeWriteError(error, "delete", path);
    }
  }

  dropCaches(): void {
    this.#reader.forgetAll();
  }

  findDead(owners: readonly string[]): string[] {
    return owners.filter(hasEnded);
  }

  tidy(): Promise<void> {
    return sweepTemporaryFiles(this.directory);
  }

  withReserve<T>(work: () => Promise<T>): Promise<T> {
    return this.#reserve.lend(work);
  }

  close(): void {
    this.#reader.forgetAll();
  }

  #pathOf(key: string): string {
    return this.directory + sep + key;
  }
}
