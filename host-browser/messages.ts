// What passes between a page and its worker: the requests of ts/protocol.ts, whatever they are.

import type { ErrorCode, ErrorReason } from "../ts/errors.js";
import type { Parcel, READY } from "../ts/helpers.js";
import type { Operation } from "../ts/protocol.js";
import type { OpenOptions, Progress } from "../ts/types.js";

/** Below this, handing a buffer over costs more than copying it. */
const LEAST_TRANSFER_BYTES = 32 << 10;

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

export type Order =
  Request | ({ kind: "open"; id: number } & Opening) | { kind: "abort" | "close"; id: number };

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

export type Port = Pick<Worker, "postMessage" | "addEventListener">;

/** Sends the messages of one task together, so that calls made together still share a commit. */
export class Mailbox<Out, In> {
  readonly #port: Port;
  #messages: Out[] = [];
  #transfer: Transferable[] = [];

  constructor(port: Port, receive: (message: In) => void) {
    this.#port = port;
    port.addEventListener("message", ({ data }: MessageEvent<In[]>) => data.forEach(receive));
  }

  /** `data` is inside the message, and its buffer is no one else's. */
  send(message: Out, data?: Uint8Array | string): void {
    if (this.#messages.push(message) === 1) queueMicrotask(this.#flush);
    if (typeof data === "object" && data.length >= LEAST_TRANSFER_BYTES) {
      this.#transfer.push(data.buffer);
    }
  }

  /** Sends at once, since a thread is waiting for it. */
  forward(mail: HelperMail): void {
    const message = mail.kind === "end" ? undefined : mail.message;
    const buffer = (message as Partial<Parcel> | undefined)?.buffer;
    this.#port.postMessage([mail], buffer ? [buffer] : []);
  }

  readonly #flush = (): void => {
    const [messages, transfer] = [this.#messages, this.#transfer];
    this.#messages = [];
    this.#transfer = [];
    this.#port.postMessage(messages, transfer);
  };
}
