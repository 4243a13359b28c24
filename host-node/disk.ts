import fs, { type BigIntStats, type PathLike } from "node:fs";
import { promisify } from "node:util";
import type { Answer } from "../ts/engine/driver.js";
import { timeInTurn } from "../ts/engine/event-loop.js";
import { hasCode } from "./system-errors.js";

/** A call that takes this long has waited for the device. */
const SLOW_CALL_MILLISECONDS = 4;
/** After a slow call, the thread pool is used for this many times as long. */
const BACK_OFF_FACTOR = 10;
/** Many calls that are each not quite slow must not add up to a stall either. */
const OVERDUE_MILLISECONDS = 16;
/** Writes can be throttled for long, so only small ones are tried on this thread. */
const MAX_DIRECT_WRITE_BYTES = 128 << 10;
const MAX_DIRECT_READ_BYTES = 4 << 20;
/** Windows cannot, and journals their entries instead. */
const CAN_SYNC_DIRECTORIES = process.platform !== "win32";

const pooled = {
  open: promisify(fs.open),
  close: promisify(fs.close),
  fstat: promisify(fs.fstat),
  fsync: promisify(fs.fsync),
  read: promisify(fs.read),
  write: promisify(fs.write),
};

/**
 * System calls on one disk. A call that the kernel serves from memory costs far less than a trip
 * through the thread pool, so calls are made directly for as long as they prove quick.
 */
export class Disk {
  #slowUntil = 0;

  /** Whether a read of this size may be made directly. */
  isQuick(length = 0): boolean {
    const now = performance.now();
    return (
      length <= MAX_DIRECT_READ_BYTES &&
      now >= this.#slowUntil &&
      timeInTurn(now) < OVERDUE_MILLISECONDS
    );
  }

  /** Runs direct calls, and notes whether they were slow. */
  timed<T>(calls: () => T): T {
    const start = performance.now();
    try {
      return calls();
    } finally {
      const elapsed = performance.now() - start;
      if (elapsed > SLOW_CALL_MILLISECONDS) this.#slowUntil = start + elapsed * BACK_OFF_FACTOR;
    }
  }

  open(path: PathLike, flags: string | number, mode?: number): Answer<number> {
    if (this.isQuick()) return this.timed(() => fs.openSync(path, flags, mode));
    return pooled.open(path, flags, mode);
  }

  close(fd: number): Answer<void> {
    return this.isQuick() ? this.timed(() => fs.closeSync(fd)) : pooled.close(fd);
  }

  /** Opens a file for as long as `work` takes. */
  async withFile<T>(
    path: PathLike,
    flags: string | number,
    work: (fd: number) => Promise<T>,
  ): Promise<T> {
    const fd = await this.open(path, flags);
    try {
      return await work(fd);
    } finally {
      await this.close(fd);
    }
  }

  fstat(fd: number): Answer<BigIntStats> {
    if (this.isQuick()) return this.timed(() => fs.fstatSync(fd, { bigint: true }));
    return pooled.fstat(fd, { bigint: true });
  }

  lstat(path: PathLike): Answer<BigIntStats> {
    if (this.isQuick()) return this.timed(() => fs.lstatSync(path, { bigint: true }));
    return fs.promises.lstat(path, { bigint: true });
  }

  mkdir(path: PathLike): Answer<void> {
    return this.isQuick() ? this.timed(() => fs.mkdirSync(path)) : fs.promises.mkdir(path);
  }

  link(from: PathLike, to: PathLike): Answer<void> {
    return this.isQuick() ? this.timed(() => fs.linkSync(from, to)) : fs.promises.link(from, to);
  }

  /** Removes one name of a file that has another, which frees nothing and so is quick. */
  unlinkAlias(path: PathLike): Answer<void> {
    return this.isQuick() ? this.timed(() => fs.unlinkSync(path)) : fs.promises.unlink(path);
  }

  /** Fills `room` from `position`, and gives the part filled: all, unless the file ends first. */
  async read(fd: number, room: Uint8Array, position: number): Promise<Uint8Array> {
    if (this.isQuick(room.length)) return this.timed(() => readDirectly(fd, room, position));
    let filled = 0;
    while (filled < room.length) {
      const rest = room.length - filled;
      const { bytesRead } = await pooled.read(fd, room, filled, rest, position + filled);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return room.subarray(0, filled);
  }

  async write(fd: number, bytes: Uint8Array, position?: number): Promise<void> {
    for (let done = 0; done < bytes.length;) {
      const [rest, at] = [bytes.length - done, position === undefined ? null : position + done];
      if (bytes.length <= MAX_DIRECT_WRITE_BYTES && this.isQuick()) {
        done += this.timed(() => fs.writeSync(fd, bytes, done, rest, at));
      } else {
        done += (await pooled.write(fd, bytes, done, rest, at)).bytesWritten;
      }
    }
  }

  sync(fd: number): Promise<void> {
    return pooled.fsync(fd);
  }

  async syncDirectory(path: string): Promise<void> {
    if (!CAN_SYNC_DIRECTORIES) return;
    await this.withFile(path, "r", (fd) => this.sync(fd)).catch(unlessNothingToSync);
  }
}

/** As `Disk.syncDirectory`, always on this thread. */
export function syncDirectoryDirectly(path: string): void {
  if (!CAN_SYNC_DIRECTORIES) return;
  try {
    syncAfter(path, "r");
  } catch (error) {
    unlessNothingToSync(error);
  }
}

/** Opens a file on this thread, lets `change` write to it, and syncs it. */
export function syncAfter(path: string, flags: string, change?: (fd: number) => void): void {
  const fd = fs.openSync(path, flags);
  try {
    change?.(fd);
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** Passes over the answer of a filesystem whose directories have nothing to sync. */
function unlessNothingToSync(error: unknown): void {
  if (!hasCode(error, "EINVAL", "ENOTSUP")) throw error;
}

/** As `Disk.read`, always on this thread. */
export function readDirectly(fd: number, room: Uint8Array, position: number): Uint8Array {
  let filled = 0;
  while (filled < room.length) {
    const count = fs.readSync(fd, room, filled, room.length - filled, position + filled);
    if (count === 0) return room.subarray(0, filled);
    filled += count;
  }
  return room;
}
