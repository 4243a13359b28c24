// The store's directory, which the `cairn` command shares: block `folder/hex` is the file of that
// name, and files being written lie in `tmp`, as `OWNER_RANDOM`.

import { lstat, mkdir, opendir, readdir, unlink } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { CairnError, invalidInput } from "../ts/engine/errors.js";
import { ignore } from "../ts/engine/signals.js";
import type { Disk } from "./disk.js";
import { hasEnded } from "./owner.js";
import { fileError, hasCode, storeWriteError } from "./system-errors.js";

export const TEMPORARY_FOLDER = "tmp";
export const TENSOR_FOLDER = "tensors";

const LOG_FOLDERS = ["roots", "checkpoints", "commits"];
const FOLDERS = new Set([
  ...LOG_FOLDERS,
  "index",
  "catalog",
  "data",
  TENSOR_FOLDER,
  TEMPORARY_FOLDER,
]);
const BLOCK_NAME = /^[0-9a-f]{16}$/;
const ABANDONED_AFTER_MILLISECONDS = 24 * 60 * 60 * 1000;

/** Refuses a directory that holds something else, and readies one that holds nothing yet. */
export async function prepareDirectory(disk: Disk, path: string, create: boolean): Promise<void> {
  const contents = await classify(path).catch((error: unknown) => {
    if (hasCode(error, "ENOTDIR")) throw invalidInput(`${path} is not a directory`);
    throw fileError(error, "open", path);
  });
  if (contents === "store") return;
  if (contents === "other") throw invalidInput(`${path} is not empty and is not a Cairn store`);
  if (!create) throw new CairnError("NOT_FOUND", `there is no store at ${path}`);
  await createDirectory(disk, path).catch((error: unknown) => {
    throw storeWriteError(error, "create", path);
  });
}

/** Removes what writers that died left in `tmp`. A failure only leaves it for the next writer. */
export async function sweepTemporaryFiles(store: string): Promise<void> {
  const folder = join(store, TEMPORARY_FOLDER);
  for (const name of await readdir(folder).catch(() => [])) {
    await removeIfAbandoned(join(folder, name)).catch(ignore);
  }
}

async function removeIfAbandoned(path: string): Promise<void> {
  const { mtimeMs } = await lstat(path);
  const [owner = ""] = basename(path).split("_");
  if (Date.now() - mtimeMs > ABANDONED_AFTER_MILLISECONDS || hasEnded(owner)) await unlink(path);
}

async function classify(path: string): Promise<"store" | "nothing" | "other"> {
  const roots = await sample(join(path, "roots"));
  if (roots === "blocks") return "store";
  const names = await readdir(path).catch((error: unknown) => {
    if (hasCode(error, "ENOENT")) return [];
    throw error;
  });
  const entries = names.filter((name) => name !== "lost+found");
  if (entries.length === 0) return "nothing";

  // Looks at `roots` again, as another process may be creating the store just now. A store that
  // has lost its roots is still a store, and the engine says what is wrong with it.
  const samples = await Promise.all(LOG_FOLDERS.map((folder) => sample(join(path, folder))));
  if (samples.includes("blocks")) return "store";
  return samples[0] === "empty" && entries.every((name) => FOLDERS.has(name)) ? "nothing" : "other";
}

async function sample(folder: string): Promise<"absent" | "empty" | "blocks" | "other"> {
  try {
    let isEmpty = true;
    for await (const { name } of await opendir(folder)) {
      if (BLOCK_NAME.test(name)) return "blocks";
      isEmpty = false;
    }
    return isEmpty ? "empty" : "other";
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return "absent";
    throw error;
  }
}

/** `roots` comes first: it is how other processes know a store in the making. */
async function createDirectory(disk: Disk, path: string): Promise<void> {
  await mkdir(join(path, "roots"), { recursive: true });
  // A rival may have made any of the parents and not synced it yet. One that this process cannot
  // open is not new.
  for (let child = path; dirname(child) !== child; child = dirname(child)) {
    await disk.syncDirectory(dirname(child)).catch((error: unknown) => {
      if (!hasCode(error, "EACCES", "EPERM", "EROFS")) throw error;
    });
  }
}
