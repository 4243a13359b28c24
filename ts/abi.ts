// The numbers and signatures of docs/abi.md.

import type { Tier } from "./driver.js";
import type { ErrorCode } from "./errors.js";

export const ABI_VERSION = 1;

export const Status = {
  PROGRESS: 1,
  OK: 0,
  NOT_FOUND: -2,
  IO: -4,
  CORRUPT: -5,
  PENDING: -10,
  EXISTS: -11,
  NO_SPACE: -12,
  READ_ONLY: -13,
  INVALID_INPUT: -14,
  UNSUPPORTED_FORMAT: -15,
} as const;

export const Verb = {
  START: 1,
  STEP: 2,
  RESUME: 3,
  CANCEL: 4,
  CONTINUE: 5,
  LENGTH: 6,
  REMOVE: 7,
  SAVE: 8,
  AUDIT: 9,
  COUNT_ERRANDS: 10,
  LEND_ERRAND: 11,
  RUN_ERRAND: 12,
  SETTLE_ERRAND: 13,
} as const;

/** What `STEP` returns when it has no reply to give. */
export const Step = { IDLE: 0, AGAIN: 1 } as const;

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
