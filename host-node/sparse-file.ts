import { ftruncate } from "node:fs";
import { promisify } from "node:util";
import type { Disk } from "./disk.js";

/** Smaller holes would save little, and scatter the file. */
const HOLE = Buffer.alloc(32 << 10);

/** Writes a new file, and leaves holes for its long runs of zeros. */
export class SparseFile {
  readonly fd: number;
  readonly #disk: Disk;
  #length = 0;

  constructor(disk: Disk, fd: number) {
    this.fd = fd;
    this.#disk = disk;
  }

  async append(bytes: Uint8Array): Promise<void> {
    const isHoleAt = (offset: number): boolean =>
      bytes[offset] === 0 && HOLE.equals(bytes.subarray(offset, offset + HOLE.length));
    for (let start = 0; start < bytes.length;) {
      const isHole = isHoleAt(start);
      let end = start + HOLE.length;
      while (end < bytes.length && isHoleAt(end) === isHole) end += HOLE.length;
      const run = bytes.subarray(start, end);
      if (isHole) await promisify(ftruncate)(this.fd, this.#length + run.length);
      else await this.#disk.write(this.fd, run, this.#length);
      this.#length += run.length;
      start = end;
    }
  }
}
