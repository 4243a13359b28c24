// WebAssembly wraps a number that is out of range, which would quietly name another block.

import { TtsError, TtsStoreError } from "./errors.js";
import type { AsyncTtsHostIO, TensorId, TtsTickBudget } from "./types.js";

const MAX_UINT32 = 2 ** 32 - 1;

function check(isValid: boolean, rule: string): void {
  if (!isValid) throw new TtsStoreError(TtsError.INVALID_INPUT, rule);
}

function isUint64(value: unknown): boolean {
  return typeof value === "bigint" && BigInt.asUintN(64, value) === value;
}

export function checkBlock(id: TensorId, index: number): void {
  check(isUint64(id?.hi) && isUint64(id.lo), "an id must be { hi, lo }, two 64-bit bigints");
  check(typeof index === "number" && index >>> 0 === index, "a block index must be a 32-bit count");
}

export function checkValues(values: Float32Array): Float32Array {
  check(values?.[Symbol.toStringTag] === "Float32Array", "the values must be a Float32Array");
  return values;
}

export function checkBudget(budget: TtsTickBudget): [bytes: number, ops: number] {
  const isValid = [budget?.bytes, budget?.ops].every((it) => typeof it === "number" && it >= 0);
  check(isValid, "a budget must be { bytes, ops }, each 0 or more");
  return [Math.min(budget.bytes, MAX_UINT32), Math.min(budget.ops, MAX_UINT32)];
}

export function checkHost(io: AsyncTtsHostIO): void {
  const methods = [io?.readBlock, io?.writeBlock, io?.deleteBlock];
  const isValid = methods.every((method) => typeof method === "function");
  check(isValid, "a host must have readBlock, writeBlock and deleteBlock");
}
