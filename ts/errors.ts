/** What went wrong, in terms of what a caller can do about it. Codes are stable; wording is not. */
export type ErrorCode =
  | "NOT_FOUND"
  | "CORRUPT"
  | "NO_SPACE"
  | "INVALID_INPUT"
  | "READ_ONLY"
  | "UNSUPPORTED_FORMAT"
  | "CLOSED"
  | "IO";

export class CairnError extends Error {
  override readonly name = "CairnError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function invalidInput(message: string): CairnError {
  return new CairnError("INVALID_INPUT", message);
}

export function hasCode(error: unknown, code: ErrorCode): error is CairnError {
  return error instanceof CairnError && error.code === code;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
