import { type FileHandle, open, stat } from "node:fs/promises";
import type { BundleFile } from "../ts/sync/bundle-file.js";
import { absolutePath } from "./paths.js";
import { fileError } from "./system-errors.js";

/** A bundle on a disk. */
export class DiskFile implements BundleFile {
  readonly #handle: FileHandle;
  readonly #path: string;
  readonly size: number;
  transferred = 0;

  private constructor(handle: FileHandle, path: string, size: number) {
    this.#handle = handle;
    this.#path = path;
    this.size = size;
  }

  /** Gives nothing unless `location` is a file that starts as a bundle does, or is named as one. */
  static async open(location: string | URL): Promise<DiskFile | undefined> {
    const path = absolutePath(location, "location");
    const found = await stat(path).catch(() => undefined);
    if (!found?.isFile()) return undefined;
    const handle = await open(path).catch((error: unknown) => {
      throw fileError(error, "read", path);
    });
    const file = new DiskFile(handle, path, found.size);
    const start = await file.range(0, 4).catch(() => []);
    if (path.endsWith(".rvf") || String.fromCharCode(...start) === "SFVR") return file;
    return void (await file.close());
  }

  /** A file that has shrunk gives fewer bytes, which the engine reports. */
  async range(offset: number, length: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(length);
    this.transferred += length;
    try {
      const { bytesRead } = await this.#handle.read(bytes, 0, length, offset);
      return bytes.subarray(0, bytesRead);
    } catch (error) {
      throw fileError(error, "read", this.#path);
    }
  }

  close(): Promise<void> {
    return this.#handle.close();
  }
}
