export enum TtsError {
  OK = 0,
  INVALID_HANDLE = -1,
  TENSOR_EVICTED = -2,
  BUDGET_EXHAUSTED = -3,
  IO_ERROR = -4,
  CORRUPT_BLOCK = -5,
  BUFFER_TOO_SMALL = -6,
  INVALID_POLICY = -7,
  NULL_POINTER = -8,
  ALLOC_FAILED = -9,
  INVALID_INPUT = -14,
}

export class TtsStoreError extends Error {
  override readonly name = "TtsStoreError";
  readonly code: TtsError;

  constructor(code: TtsError, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}
