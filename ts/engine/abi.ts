// The signatures of docs/abi.md.

import type { Tier } from "./driver.js";
import type { ErrorCode } from "./errors.js";
import { Status } from "./generated/numbers.js";

export interface Exports {
  tts_alloc(length: number): number;
  tts_dealloc(pointer: number, length: number): void;
  tts_init(policy: number, length: number): number;
  tts_last_error(out: number, length: number): number;
  tts_call(
    verb: number,
    id: number,
    json: number,
    jsonLength: number,
    data: number,
    dataLength: number,
  ): number;
}

export type Imports = {
  read_block(tier: Tier, key: number, keyLength: number, to: number, length: number): number;
  write_block(tier: Tier, key: number, keyLength: number, from: number, length: number): number;
  delete_block(tier: Tier, key: number, keyLength: number): number;
};

const ERROR_CODES = new Map<number, ErrorCode>([
  [Status.NOT_FOUND, "NOT_FOUND"],
  [Status.CORRUPT, "CORRUPT"],
  [Status.NO_SPACE, "NO_SPACE"],
  [Status.READ_ONLY, "READ_ONLY"],
  [Status.INVALID_INPUT, "INVALID_INPUT"],
  [Status.UNSUPPORTED_FORMAT, "UNSUPPORTED_FORMAT"],
]);

export function errorCodeOf(status: number): ErrorCode {
  return ERROR_CODES.get(status) ?? "IO";
}
