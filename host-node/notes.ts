// Keeps the engine's notes on each directory that was put, in the user's cache. They only save time,
// so failures are ignored. The command uses the same files.

import { type BigIntStats, rmSync } from "node:fs";
import { mkdir, readFile, readdir, stat, unlink, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { ignore } from "../ts/engine/signals.js";

const MOST_FILES = 256;
/** More than the engine writes. */
const MOST_BYTES = 16 << 20;
const STAMP_BYTES = 32;

export class Notes {
  readonly #name: string;

  constructor(directory: BigIntStats, store: string) {
    this.#name = `${store}-${directory.dev}-${directory.ino}`;
  }

  async load(): Promise<Uint8Array | undefined> {
    try {
      const path = join(folder(), this.#name);
      return (await stat(path)).size <= MOST_BYTES ? await readFile(path) : undefined;
    } catch {
      return undefined;
    }
  }

  save(bytes: Uint8Array): Promise<void> {
    return this.#write(bytes).catch(ignore);
  }

  async #write(bytes: Uint8Array): Promise<void> {
    await mkdir(folder(), { recursive: true, mode: 0o700 });
    await writeFile(join(folder(), this.#name), bytes);
    const paths = (await readdir(folder())).map((name) => join(folder(), name));
    if (paths.length <= MOST_FILES) return;
    const files = await Promise.all(paths.map(async (path) => ({ path, ...(await stat(path)) })));
    const oldest = files.toSorted((a, b) => b.mtimeMs - a.mtimeMs).slice(MOST_FILES);
    await Promise.all(oldest.map(({ path }) => unlink(path)));
  }
}

/** Once damage has been seen, the next put must read its files again to heal it. */
export function forgetAllNotes(): void {
  try {
    rmSync(folder(), { recursive: true });
  } catch {
    // There are none, or none that a put could read.
  }
}

/** A file's stamp, as the engine takes it. */
export function stampOf({ ino, size, mtimeNs, ctimeNs }: BigIntStats): Buffer {
  const stamp = Buffer.allocUnsafe(STAMP_BYTES);
  [ino, size, mtimeNs, ctimeNs].forEach((word, index) => {
    stamp.writeBigUInt64LE(BigInt.asUintN(64, word), 8 * index);
  });
  return stamp;
}

function folder(): string {
  return join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "cairn", "notes");
}
