import { randomUUID } from "node:crypto";
import { unlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Tier } from "../ts/engine/driver.js";
import { CairnError } from "../ts/engine/errors.js";
import { ignore } from "../ts/engine/signals.js";
import { DirtyFolders } from "./dirty-folders.js";
import type { Disk } from "./disk.js";
import { TEMPORARY_FOLDER, sweepTemporaryFiles } from "./layout.js";
import { Limiter } from "./limiter.js";
import { thisProcess } from "./owner.js";
import { hasCode, storeWriteError } from "./system-errors.js";

// Counted apart, so that a commit never queues behind a large upload.
const MAX_LOG_WRITES = 2;
const MAX_BULK_WRITES = 3;

/** Creates block files as durably as their tier demands. */
export class BlockWriter {
  readonly #disk: Disk;
  readonly #store: string;
  readonly #dirty: DirtyFolders;
  readonly #logWrites = new Limiter(MAX_LOG_WRITES);
  readonly #bulkWrites = new Limiter(MAX_BULK_WRITES);
  readonly #foldersUsed = new Set<string>();
  #swept: Promise<void> | undefined;

  constructor(disk: Disk, store: string) {
    this.#disk = disk;
    this.#store = store;
    this.#dirty = new DirtyFolders(disk);
  }

  /** Gives false if the file exists. */
  async write(tier: Tier, path: string, bytes: Uint8Array): Promise<boolean> {
    await (this.#swept ??= sweepTemporaryFiles(this.#store));
    try {
      if (tier === 0) await this.#logWrites.run(() => this.#publish(path, bytes));
      else await this.#bulkWrites.run(() => this.#writeInPlace(path, bytes));
      return true;
    } catch (error) {
      if (hasCode(error, "EEXIST")) return false;
      throw storeWriteError(error, "write", path);
    }
  }

  /** No reader looks for this block until a commit names it, so it may appear in part. */
  async #writeInPlace(path: string, bytes: Uint8Array): Promise<void> {
    await this.#createSynced(path, bytes);
    this.#dirty.mark(dirname(path));
  }

  /** `link` makes a finished file appear at once and, unlike `rename`, never replaces one. */
  async #publish(path: string, bytes: Uint8Array): Promise<void> {
    const temporary = join(this.#store, TEMPORARY_FOLDER, `${thisProcess() ?? ""}_${randomUUID()}`);
    await this.#createSynced(temporary, bytes);
    try {
      await this.#inFolderOf(path, async () => {
        await this.#dirty.syncAll();
        await this.#link(temporary, path);
      });
    } catch (error) {
      await unlink(temporary).catch(ignore);
      throw error;
    }
    this.#dirty.mark(dirname(path));
    try {
      await this.#disk.unlinkAlias(temporary);
    } catch {
      // The block is there all the same, and a later sweep removes its other name.
    }
    await this.#dirty.sync(dirname(path));
  }

  async #link(from: string, to: string): Promise<void> {
    try {
      await this.#disk.link(from, to);
    } catch (cause) {
      if (!hasCode(cause, "EPERM", "ENOTSUP", "ENOSYS")) throw cause;
      throw new CairnError("IO", `${this.#store} is on a filesystem without hard links`, { cause });
    }
  }

  async #createSynced(path: string, bytes: Uint8Array): Promise<void> {
    const disk = this.#disk;
    const fd = await this.#inFolderOf(path, async () => disk.open(path, "wx"));
    try {
      try {
        await disk.write(fd, bytes);
        await disk.sync(fd);
      } finally {
        await disk.close(fd);
      }
    } catch (error) {
      await unlink(path).catch(ignore);
      throw error;
    }
  }

  /** Runs `create`, which makes `path`, and makes the folder first if it proves to be missing. */
  async #inFolderOf<T>(path: string, create: () => Promise<T>): Promise<T> {
    const folder = dirname(path);
    try {
      // Whoever made the folder may not have synced its parent yet.
      if (!this.#foldersUsed.has(folder)) await this.#makeFolder(folder);
      return await create();
    } catch (error) {
      if (!hasCode(error, "ENOENT")) throw error;
      await this.#makeFolder(folder);
      return create();
    }
  }

  async #makeFolder(folder: string): Promise<void> {
    try {
      await this.#disk.mkdir(folder);
    } catch (error) {
      if (!hasCode(error, "EEXIST")) throw error;
    }
    this.#dirty.mark(this.#store);
    this.#foldersUsed.add(folder);
  }
}
