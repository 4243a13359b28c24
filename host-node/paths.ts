import type { BigIntStats } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { checkText } from "../ts/engine/checks.js";
import { invalidInput } from "../ts/engine/errors.js";

const SLASH = Buffer.from("/");

/** Fixes a caller's path now, so that a later change of working directory does not move it. */
export function absolutePath(value: unknown, what: string): string {
  const isFileUrl = value instanceof URL && value.protocol === "file:";
  const path = isFileUrl ? fileURLToPath(value) : checkText(value, what);
  if (path === "" || path.includes("\0")) throw invalidInput(`${what} is not a valid path`);
  return resolve(path);
}

/** Paths inside a tree are bytes, because a file name need not be UTF-8. */
export function joinBytes(directory: Buffer, name: Buffer): Buffer {
  return Buffer.concat([directory, SLASH, name]);
}

export function isSameFile(a: BigIntStats, b: BigIntStats | undefined): boolean {
  return a.dev === b?.dev && a.ino === b.ino;
}

/** Such a location is surely not meant as a path. */
const SCHEME = /^(?:[a-z][a-z0-9+.-]+:\/\/|zfs:|memory:)/i;

export function isPath(location: unknown): location is string | URL {
  if (typeof location === "string") return !SCHEME.test(location);
  return location instanceof URL && location.protocol === "file:";
}
