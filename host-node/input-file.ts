import { type BigIntStats, constants } from "node:fs";
import { CairnError } from "../ts/engine/errors.js";
import type { Disk } from "./disk.js";
import { stampOf } from "./notes.js";
import { fileError, hasCode } from "./system-errors.js";
import type { WriteBack } from "./write-back.js";

// Whatever has taken the file's place since it was listed, opening it neither hangs nor strays.
const OPEN_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW;
const OWNER_EXECUTES = 0o100n;

/** A regular file that is being put. Fails by name if it changes before its last byte is read. */
export class InputFile {
  readonly #disk: Disk;
  readonly #path: Buffer;
  readonly #fd: number;
  readonly #before: BigIntStats;
  #position = 0;

  private constructor(disk: Disk, path: Buffer, fd: number, before: BigIntStats) {
    this.#disk = disk;
    this.#path = path;
    this.#fd = fd;
    this.#before = before;
  }

  /** Opens the file for as long as `work` takes. */
  static async use<T>(disk: Disk, path: Buffer, work: (file: InputFile) => Promise<T>): Promise<T> {
    try {
      return await disk.withFile(path, OPEN_FLAGS, async (fd) => {
        const stats = await disk.fstat(fd);
        if (!stats.isFile()) throw changedError(path);
        return work(new InputFile(disk, path, fd, stats));
      });
    } catch (error) {
      throw inputError(error, path);
    }
  }

  get size(): number {
    return Number(this.#before.size);
  }

  get isExecutable(): boolean {
    return (this.#before.mode & OWNER_EXECUTES) !== 0n;
  }

  /** As hex digits, unless a later write might not show in it. Ask before the first read. */
  async stamp(writeBack: WriteBack): Promise<string | undefined> {
    const isArmed = await writeBack.arm(this.#fd, this.#path, this.#before);
    return isArmed ? stampOf(this.#before).toString("hex") : undefined;
  }

  get isAtEnd(): boolean {
    return this.#position === this.size;
  }

  /** Reads the next bytes into `buffer`, and gives the part that holds them. */
  async read(buffer: Uint8Array): Promise<Uint8Array> {
    const wanted = Math.min(buffer.length, this.size - this.#position);
    // Asks for one byte more, to catch a file that holds more than its size says.
    const bytes = await this.#disk.read(this.#fd, buffer.subarray(0, wanted + 1), this.#position);
    if (bytes.length !== wanted) throw changedError(this.#path);
    this.#position += wanted;
    if (this.isAtEnd && !isUnchanged(this.#before, await this.#disk.fstat(this.#fd))) {
      throw changedError(this.#path);
    }
    return bytes;
  }
}

/** The error for a failed read of something that was listed a moment ago. */
export function inputError(error: unknown, path: Buffer): unknown {
  if (hasCode(error, "ENOENT")) {
    return new CairnError("IO", `${path} vanished while it was being read`, { cause: error });
  }
  return hasCode(error, "ELOOP", "ENOTDIR")
    ? changedError(path)
    : fileError(error, "read", `${path}`);
}

function changedError(path: Buffer): CairnError {
  return new CairnError("IO", `${path} changed while it was being read`);
}

function isUnchanged(before: BigIntStats, after: BigIntStats): boolean {
  return (
    before.size === after.size &&
    before.mtimeNs === after.mtimeNs &&
    before.ctimeNs === after.ctimeNs
  );
}
