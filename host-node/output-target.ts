import { randomUUID } from "node:crypto";
import type { BigIntStats } from "node:fs";
import { link, lstat, realpath, rename, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { type CairnError, invalidInput } from "../ts/engine/errors.js";
import { ignore } from "../ts/engine/signals.js";
import { isSameFile } from "./paths.js";
import { hasCode } from "./system-errors.js";

export interface Target {
  path: string;
  kind: "file" | "tree";
  force: boolean;
  storeDirectory: string | undefined;
}

/** Lets `build` make a file or a tree beside the target, then moves it into place in one step. */
export async function replaceWhole(
  target: Target,
  build: (draft: string) => Promise<void>,
): Promise<void> {
  await checkTarget(target);
  const draft = siblingOf(target.path);
  try {
    await build(draft);
    // Building takes time, so the target is looked at again.
    await moveIntoPlace(draft, target, await checkTarget(target));
  } finally {
    await rm(draft, { recursive: true, force: true }).catch(ignore);
  }
}

/** Gives what is at the target now, if it may be replaced. */
async function checkTarget(target: Target): Promise<BigIntStats | undefined> {
  const { path, kind, force, storeDirectory } = target;
  const existing = await lstat(path, { bigint: true }).catch((error: unknown) => {
    if (!hasCode(error, "ENOENT")) throw error;
    return undefined;
  });
  if (storeDirectory !== undefined) await protectStore(storeDirectory, path, existing);
  if (!existing) return undefined;
  if (!force) throw existsError(path);
  if (existing.isFile() || existing.isSymbolicLink()) return existing;
  if (existing.isDirectory() && kind === "tree") return existing;
  throw invalidInput(`${path} is ${existing.isDirectory() ? "a directory" : "a special file"}`);
}

async function protectStore(
  store: string,
  path: string,
  existing: BigIntStats | undefined,
): Promise<void> {
  if (await isWithin(await realpath(dirname(path)), await stat(store, { bigint: true }))) {
    throw invalidInput(`${path} is inside the store`);
  }
  if (!existing) return;
  // The store's path may itself lead through a link at the target.
  for (const route of [store, await realpath(store)]) {
    if (await isWithin(route, existing)) throw invalidInput(`${path} holds the store`);
  }
}

async function isWithin(path: string, ancestor: BigIntStats): Promise<boolean> {
  if (isSameFile(await lstat(path, { bigint: true }), ancestor)) return true;
  return dirname(path) !== path && isWithin(dirname(path), ancestor);
}

async function moveIntoPlace(
  draft: string,
  { path, kind, force }: Target,
  existing: BigIntStats | undefined,
): Promise<void> {
  if (kind === "file" && !force) return moveWithoutReplacing(draft, path);
  if (kind === "file" || !existing) return rename(draft, path);

  // A directory cannot be renamed over what exists, so that steps aside first.
  const aside = siblingOf(path);
  await rename(path, aside);
  try {
    await rename(draft, path);
  } catch (error) {
    await rename(aside, path);
    throw error;
  }
  await rm(aside, { recursive: true });
}

async function moveWithoutReplacing(draft: string, path: string): Promise<void> {
  try {
    await link(draft, path);
  } catch (error) {
    if (hasCode(error, "EEXIST")) throw existsError(path);
    // Some filesystems have no hard links.
    await rename(draft, path);
  }
}

function siblingOf(path: string): string {
  return join(dirname(path), `.cairn-${randomUUID()}`);
}

function existsError(path: string): CairnError {
  return invalidInput(`${path} exists; pass force to replace it`);
}
