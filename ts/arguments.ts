// Checks that arguments have the right shape, and copies them so that later changes do no harm.
// What makes a name or a ref valid is for the module to say.

import { invalidInput } from "./errors.js";
import { type Filter, type Labelled, type Selection, toHex } from "./protocol.js";
import { viewOf } from "./sources.js";
import type { GetOptions, ListOptions, LongCallOptions, OpenOptions, PutOptions } from "./types.js";

/** Keeps a request far smaller than the module's memory. */
const MAX_TEXT_LENGTH = 1 << 20;
const LONE_SURROGATE = /\p{Surrogate}/u;
const NO_OPTIONS = Object.freeze({});

export function checkText(value: unknown, what: string): string {
  if (typeof value !== "string") throw invalidInput(`${what} must be a string`);
  if (value.length > MAX_TEXT_LENGTH) throw invalidInput(`${what} is too long`);
  // UTF-8 cannot hold one, so two different strings would be stored as the same.
  if (LONE_SURROGATE.test(value)) throw invalidInput(`${what} holds a lone surrogate`);
  return value;
}

export function checkTexts(value: unknown, what: string): string[] {
  if (!Array.isArray(value)) throw invalidInput(`${what} must be an array of strings`);
  return Array.from(value, (item) => checkText(item, `each of ${what}`));
}

export function checkFlag(value: unknown, what: string): boolean {
  if (typeof value !== "boolean") throw invalidInput(`${what} must be true or false`);
  return value;
}

export function checkFunction(value: unknown, what: string): void {
  if (typeof value !== "function") throw invalidInput(`${what} must be a function`);
}

/** Applies `check`, unless the value is left out. `null` counts as left out, as in an entry. */
export function optional<T>(
  check: (value: unknown, what: string) => T,
  value: unknown,
  what: string,
): T | undefined {
  return value === undefined || value === null ? undefined : check(value, what);
}

/** Checks what all long calls take, and throws the signal's reason if it has aborted already. */
export function checkOptions<T extends LongCallOptions>(options: T | undefined): Partial<T> {
  if (options === undefined) return NO_OPTIONS;
  checkObject(options, "options");
  optional(checkFunction, options.onProgress, "onProgress");
  optional(checkSignal, options.signal, "signal")?.throwIfAborted();
  return options;
}

export function checkOpenOptions(options: OpenOptions = NO_OPTIONS): OpenOptions {
  checkObject(options, "options");
  return {
    readOnly: optional(checkFlag, options.readOnly, "readOnly"),
    cacheBytes: optional(checkCount, options.cacheBytes, "cacheBytes"),
    key: optional(checkKey, options.key, "key"),
  };
}

/** Makes no copy, so that its owner can wipe the only one. */
export function checkKey(value: unknown, what: string): Uint8Array | string {
  const key = typeof value === "string" ? value : viewOf(value);
  if (key === undefined) throw invalidInput(`${what} must be 32 bytes, or 64 hex digits`);
  return key;
}

export function checkLabel({ name, tags, type, meta, hash }: PutOptions): Labelled {
  if (hash !== undefined && hash !== "blake3" && hash !== "sha256") {
    throw invalidInput('hash must be "blake3" or "sha256"');
  }
  const label = {
    name: optional(checkText, name, "name"),
    tags: optional(checkTexts, tags, "tags"),
    type: optional(checkText, type, "type"),
    meta: optional(checkMeta, meta, "meta"),
  };
  return { label, hash };
}

export function checkSelection(id: string, { path, offset, length }: GetOptions): Selection {
  return {
    id: checkText(id, "id"),
    path: optional(checkPath, path, "path"),
    offset: optional(checkCount, offset, "offset"),
    length: optional(checkCount, length, "length"),
  };
}

export function checkFilter({ prefix, tag, type }: ListOptions): Filter {
  return {
    prefix: optional(checkText, prefix, "prefix"),
    tag: optional(checkText, tag, "tag"),
    type: optional(checkText, type, "type"),
  };
}

function checkObject(value: unknown, what: string): object {
  if (typeof value !== "object" || value === null || Symbol.iterator in value) {
    throw invalidInput(`${what} must be a plain object`);
  }
  return value;
}

export function checkCount(value: unknown, what: string): number {
  if (typeof value !== "number" || !Number.isSafeInteger(value) || value < 0) {
    throw invalidInput(`${what} must be a whole number, 0 or more`);
  }
  return value;
}

function checkSignal(value: unknown, what: string): AbortSignal {
  const signal = value as AbortSignal;
  if (typeof signal.throwIfAborted !== "function") {
    throw invalidInput(`${what} must be an AbortSignal`);
  }
  return signal;
}

function checkMeta(value: unknown, what: string): Record<string, string> {
  const pairs = Object.entries(checkObject(value, what)).map(([key, text]) => [
    checkText(key, `a key of ${what}`),
    checkText(text, `${what}.${key}`),
  ]);
  return Object.fromEntries(pairs);
}

function checkPath(value: unknown, what: string): string {
  if (value instanceof Uint8Array) return toHex(value);
  return toHex(new TextEncoder().encode(checkText(value, what)));
}
