import { unlink } from "node:fs/promises";
import { sep } from "node:path";
import type { Answer, Driver, Tier } from "../ts/driver.js";
import { BlockReader } from "./block-reader.js";
import { BlockWriter } from "./block-writer.js";
import { Disk } from "./disk.js";
import { prepareDirectory } from "./layout.js";
import { absolutePath } from "./paths.js";
import { hasCode, storeWriteError } from "./system-errors.js";

/** Keeps each block as a file. Any number of processes may share the directory. */
export class DirectoryDriver implements Driver {
  readonly directory: string;
  readonly #reader: BlockReader;
  readonly #writer: BlockWriter;

  private constructor(disk: Disk, directory: string) {
    this.directory = directory;
    this.#reader = new BlockReader(disk);
    this.#writer = new BlockWriter(disk, directory);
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

  write(tier: Tier, key: string, bytes: Uint8Array): Promise<boolean> {
    return this.#writer.write(tier, this.#pathOf(key), bytes);
  }

  async delete(_tier: Tier, key: string): Promise<void> {
    const path = this.#pathOf(key);
    this.#reader.forget(path);
    try {
      await unlink(path);
    } catch (error) {
      if (!hasCode(error, "ENOENT")) throw storeWriteError(error, "delete", path);
    }
  }

  dropCaches(): void {
    this.#reader.forgetAll();
  }

  close(): void {
    this.#reader.forgetAll();
  }

  #pathOf(key: string): string {
    return this.directory + sep + key;
  }
}
