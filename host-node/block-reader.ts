import { closeSync, openSync, statSync } from "node:fs";
import type { Answer, Tier } from "../ts/engine/driver.js";
import { type Disk, readDirectly } from "./disk.js";
import { Limiter } from "./limiter.js";
import { fileError, hasCode } from "./system-errors.js";

const MAX_CACHED_FILES = 8;
const MAX_POOLED_READS = 4;
const QUIETLY = { throwIfNoEntry: false };

/** Reads ranges of block files, with a bounded number of descriptors. */
export class BlockReader {
  readonly #disk: Disk;
  readonly #pooledReads = new Limiter(MAX_POOLED_READS);
  /** Descriptors by path, the least recently used first. Only direct reads use them. */
  readonly #cached = new Map<string, number>();

  constructor(disk: Disk) {
    this.#disk = disk;
  }

  read(tier: Tier, path: string, offset: number, room: Uint8Array): Answer<Uint8Array | undefined> {
    const { length } = room;
    if (!this.#disk.isQuick(length)) {
      return this.#pooledReads.run(() => this.#readInPool(path, offset, length));
    }
    try {
      return this.#disk.timed(() => this.#readDirectly(tier, path, offset, room));
    } catch (error) {
      return absentOrThrow(error, path);
    }
  }

  forget(path: string): void {
    const fd = this.#cached.get(path);
    if (fd === undefined) return;
    this.#cached.delete(path);
    closeSync(fd);
  }

  forgetAll(): void {
    for (const path of this.#cached.keys()) this.forget(path);
  }

  #readDirectly(
    tier: Tier,
    path: string,
    offset: number,
    room: Uint8Array,
  ): Uint8Array | undefined {
    if (tier !== 0 && room.length > 0) return readDirectly(this.#openCached(path), room, offset);

    // Most of these reads look for news that is not there, and `stat` says so with no exception.
    // The descriptor is not kept, because a commit can be deleted and written again.
    if (!statSync(path, QUIETLY)) return undefined;
    if (room.length === 0) return room;
    const fd = openSync(path, "r");
    try {
      return readDirectly(fd, room, offset);
    } finally {
      closeSync(fd);
    }
  }

  #openCached(path: string): number {
    const fd = this.#cached.get(path) ?? openSync(path, "r");
    this.#cached.delete(path);
    this.#cached.set(path, fd);
    if (this.#cached.size > MAX_CACHED_FILES) {
      const [oldest = path] = this.#cached.keys();
      this.forget(oldest);
    }
    return fd;
  }

  async #readInPool(path: string, offset: number, length: number): Promise<Uint8Array | undefined> {
    try {
      return await this.#disk.withFile(path, "r", (fd) =>
        this.#disk.read(fd, Buffer.allocUnsafeSlow(length), offset),
      );
    } catch (error) {
      return absentOrThrow(error, path);
    }
  }
}

function absentOrThrow(error: unknown, path: string): undefined {
  if (hasCode(error, "ENOENT")) return undefined;
  throw fileError(error, "read", path);
}
