// Vectors, as callers give them and as they travel.

import { invalidInput } from "../engine/errors.js";
import { toHex } from "../engine/protocol.js";

/** Keeps a request far smaller than the module's memory. The module has the real limit. */
const MAX_VALUES = 1 << 20;

/** Little-endian 32-bit floats, as hex. */
export function checkValues(value: unknown, what: string): string {
  const numbers = checkNumbers(value, what);
  const view = new DataView(new ArrayBuffer(4 * numbers.length));
  numbers.forEach((number, index) => view.setFloat32(4 * index, number, true));
  return toHex(new Uint8Array(view.buffer));
}

export function checkNumbers(value: unknown, what: string): number[] {
  const wrong = (): Error => invalidInput(`${what} must be an array of numbers`);
  if (!isList(value)) throw wrong();
  if (value.length > MAX_VALUES) throw invalidInput(`${what} has too many numbers`, "limit");
  const numbers = Array.from(value);
  if (!numbers.every((number) => typeof number === "number")) throw wrong();
  return numbers;
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

export function valuesOf(data: Uint8Array): Float32Array<ArrayBuffer> {
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  return new Float32Array(data.length / 4).map((_, index) => view.getFloat32(4 * index, true));
}
