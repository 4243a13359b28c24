// Checks that arguments have the right shape, and copies them so that later changes do no harm.

import { invalidInput } from "./errors.js";

/** Keeps a request far smaller than the module's memory. */
const MAX_TEXT_LENGTH = 1 << 20;
const LONE_SURROGATE = /\p{Surrogate}/u;

export function checkText(value: unknown, what: string): string {
  if (typeof value !== "string") throw invalidInput(`${what} must be a string`);
  if (value.length > MAX_TEXT_LENGTH) throw invalidInput(`${what} is too long`, "limit");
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

export function checkObject(value: unknown, what: string): object {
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

/** Makes no copy, so that its owner can wipe the only one. */
export function checkKey(value: unknown, what: string): Uint8Array | string {
  const key = typeof value === "string" ? value : viewOf(value);
  if (key === undefined) throw invalidInput(`${what} must be 32 bytes, or 64 hex digits`);
  return key;
}

/** The bytes of a buffer or a view, without copying. */
export function viewOf(value: unknown): Uint8Array | undefined {
  try {
    if (value instanceof Uint8Array && value.length > 0) return value;
    if (ArrayBuffer.isView(value)) {
      return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    }
    return isA(value, "ArrayBuffer") || isA(value, "SharedArrayBuffer")
      ? new Uint8Array(value as ArrayBuffer)
      : undefined;
  } catch {
    throw invalidInput("the source's buffer is detached");
  }
}

/** Unlike `instanceof`, this also knows objects from another realm. */
export function isA(value: unknown, tag: string): boolean {
  return Object.prototype.toString.call(value) === `[object ${tag}]`;
}
