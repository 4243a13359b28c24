import { randomUUID } from "node:crypto";
import { readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { TIER_NAMES, tierName } from "../ts/tensor/tiers.js";
import type { TtsHostIO } from "../ts/tensor/types.js";
import { Disk, syncAfter, syncDirectoryDirectly } from "./disk.js";
import {
  TEMPORARY_FOLDER,
  TENSOR_FOLDER,
  prepareDirectory,
  sweepTemporaryFiles,
} from "./layout.js";
import { absolutePath } from "./paths.js";
import { hasCode, storeWriteError } from "./system-errors.js";

/** Keeps each tensor block as the file `tensors/tier/key` in a store's directory. */
export class FileHostIO implements TtsHostIO {
  readonly directory: string;

  private constructor(directory: string) {
    this.directory = directory;
  }

  /** Creates the directory, and refuses one that holds anything but a store. */
  static async open(location: string | URL): Promise<FileHostIO> {
    const directory = absolutePath(location, "the store's location");
    const disk = new Disk();
    await prepareDirectory(disk, directory, true);
    const tiers = TIER_NAMES.map((tier) => join(TENSOR_FOLDER, tier));
    try {
      for (const folder of [TEMPORARY_FOLDER, ...tiers]) {
        await mkdir(join(directory, folder), { recursive: true });
      }
    } catch (error) {
      throw storeWriteError(error, "create folders in", directory);
    }
    await disk.syncDirectory(join(directory, TENSOR_FOLDER));
    await disk.syncDirectory(directory);
    await sweepTemporaryFiles(directory);
    return new FileHostIO(directory);
  }

  readBlock(tier: number, key: Uint8Array): Uint8Array | null {
    try {
      return readFileSync(this.#pathOf(tier, key));
    } catch (error) {
      if (hasCode(error, "ENOENT")) return null;
      throw error;
    }
  }

  writeBlock(tier: number, key: Uint8Array, data: Uint8Array): void {
    const path = this.#pathOf(tier, key);
    const temporary = join(this.directory, TEMPORARY_FOLDER, randomUUID());
    try {
      syncAfter(temporary, "wx", (fd) => writeFileSync(fd, data));
      renameSync(temporary, path);
    } catch (error) {
      rmSync(temporary, { force: true });
      throw error;
    }
    syncDirectoryDirectly(dirname(path));
  }

  deleteBlock(tier: number, key: Uint8Array): void {
    rmSync(this.#pathOf(tier, key), { force: true });
  }

  #pathOf(tier: number, key: Uint8Array): string {
    return join(this.directory, TENSOR_FOLDER, tierName(tier), Buffer.from(key).toString("hex"));
  }
}
