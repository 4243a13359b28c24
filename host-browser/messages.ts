// What passes between a page and its worker: the requests of ts/protocol.ts, whatever they are.

import type { ErrorCode, ErrorReason } from "../ts/engine/errors.js";
import type { Parcel, READY } from "../ts/engine/helpers.js";
import type { Operation } from "../ts/engine/protocol.js";
import type { OpenOptions, Progress } from "../ts/store/types.js";

export interface Opening {
  module: WebAssembly.Module;
  location: string;
  options: OpenOptions;
}

export interface Request {
  kind: "request";
  id: number;
  operation: Operation;
  fields: object;
  data?: Uint8Array | string;
  mayAbort: boolean;
}

export type OpenOrder = { kind: "open"; id: number } & Opening;

export type Order = Request | OpenOrder | { kind: "abort" | "close"; id: number };

export type Report =
  | { kind: "done"; id: number; reply: unknown; data?: Uint8Array }
  | { kind: "progress"; id: number; progress: Progress }
  | { kind: "failed"; id: number; code: ErrorCode; reason?: ErrorReason; message: string }
  | { kind: "aborted"; id: number };

/** Between the engine and a helper. The engine dismisses it with `end`, which from it means failure. */
export type HelperMail =
  | { kind: "errand"; helper: number; message: WebAssembly.Module | Parcel }
  | { kind: "answer"; helper: number; message: Parcel | typeof READY }
  | { kind: "end"; helper: number };
