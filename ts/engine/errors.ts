import type { Reason } from "./generated/records.js";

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

/** Narrows a code, where a caller may want to tell its causes apart. */
export type ErrorReason = Reason | "evicted";

export class CairnError extends Error {
  override readonly name = "CairnError";
  readonly code: ErrorCode;
  readonly reason: ErrorReason | undefined;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions & { reason?: ErrorReason }) {
    super(message, options);
    this.code = code;
    this.reason = options?.reason;
  }
}

export function invalidInput(message: string, reason?: ErrorReason): CairnError {
  return new CairnError("INVALID_INPUT", message, { reason });
}

export function hasCode(error: unknown, code: ErrorCode): error is CairnError {
  return error instanceof CairnError && error.code === code;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
