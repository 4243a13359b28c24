import { getSystemErrorMap } from "node:util";
import { CairnError, type ErrorCode, messageOf } from "../ts/engine/errors.js";

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException | undefined)?.code ?? "");
}

/** Whether the operating system gave this error, rather than Cairn or a caller's callback. */
function isSystemError(error: unknown): error is NodeJS.ErrnoException {
  return typeof (error as NodeJS.ErrnoException | undefined)?.syscall === "string";
}

/** Names the file in a system error and gives it a stable code. Other errors pass through. */
export function fileError(error: unknown, action: string, path: string): unknown {
  if (!isSystemError(error)) return error;
  return describe(hasCode(error, "ENOSPC", "EDQUOT") ? "NO_SPACE" : "IO", error, action, path);
}

/** As `fileError`, for a change to the store itself. */
export function storeWriteError(error: unknown, action: string, path: string): unknown {
  if (isSystemError(error) && hasCode(error, "EROFS", "EACCES", "EPERM")) {
    return describe("READ_ONLY", error, action, path);
  }
  return fileError(error, action, path);
}

function describe(
  code: ErrorCode,
  cause: NodeJS.ErrnoException,
  action: string,
  path: string,
): CairnError {
  const reason = getSystemErrorMap().get(cause.errno ?? 0)?.[1] ?? messageOf(cause);
  return new CairnError(code, `cannot ${action} ${path}: ${reason}`, { cause });
}
