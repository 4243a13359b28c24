// Written from crates/cairn-protocol by `./x record protocol`.

export const ABI_VERSION = 1;

export const Status = {
  PROGRESS: 1,
  OK: 0,
  INVALID_HANDLE: -1,
  NOT_FOUND: -2,
  BUDGET_EXHAUSTED: -3,
  IO: -4,
  CORRUPT: -5,
  BUFFER_TOO_SMALL: -6,
  INVALID_POLICY: -7,
  NULL_POINTER: -8,
  ALLOC_FAILED: -9,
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

export const Step = {
  IDLE: 0,
  AGAIN: 1,
} as const;
