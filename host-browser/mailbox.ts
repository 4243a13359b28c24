import type { Parcel } from "../ts/helpers.js";
import type { HelperMail } from "./messages.js";

/** Below this, handing a buffer over costs more than copying it. */
const LEAST_TRANSFER_BYTES = 32 << 10;
/** New memory costs a page fault for each 4 KiB, so pieces of files travel in reusable crates. */
const CRATE_BYTES = 3 << 19;
const LEAST_CRATED_BYTES = 256 << 10;
const MOST_EMPTY_CRATES = 4;

/** A buffer costs more to make and to send than a few KiB do to copy, so small values share one. */
const TRAY_BYTES = 32 << 10;
const MOST_SHARING_BYTES = TRAY_BYTES / 8;

export type Port = Pick<Worker, "postMessage" | "addEventListener">;

interface Delivery<Message> {
  messages: Message[];
  empties?: ArrayBuffer[];
}

/** Sends the messages of one task together, so that calls made together still share a commit. */
export class Mailbox<Out, In> {
  readonly #port: Port;
  #messages: Out[] = [];
  #transfer: Transferable[] = [];
  /** It is copied and never handed over, since a value in it may leave with a later delivery. */
  #tray: ArrayBuffer | undefined;
  #trayUsed = 0;
  #crates: ArrayBuffer[] = [];
  /** The other side's, which go back with the next messages. */
  #empties: ArrayBuffer[] = [];

  constructor(port: Port, receive: (message: In) => void) {
    this.#port = port;
    port.addEventListener("message", ({ data }: MessageEvent<Delivery<In>>) => {
      if (data.empties) this.#crates = [...data.empties, ...this.#crates].slice(-MOST_EMPTY_CRATES);
      data.messages.forEach(receive);
    });
  }

  /** A copy that can be sent. */
  pack(bytes: Uint8Array): Uint8Array {
    const copy = this.#roomFor(bytes.length);
    copy.set(bytes);
    return copy;
  }

  /** Says that nothing refers to the data of a received message any more. */
  recycle(data: Uint8Array | string | undefined): void {
    const isCrated = typeof data === "object" && data.buffer.byteLength === CRATE_BYTES;
    if (isCrated && this.#empties.length < MOST_EMPTY_CRATES) {
      this.#empties.push(data.buffer as ArrayBuffer);
    }
  }

  /** `data` is inside the message, and comes from `pack`. */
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
    this.#port.postMessage({ messages: [mail] }, buffer ? [buffer] : []);
  }

  #roomFor(length: number): Uint8Array {
    if (length >= LEAST_CRATED_BYTES && length <= CRATE_BYTES) {
      return new Uint8Array(this.#crates.pop() ?? new ArrayBuffer(CRATE_BYTES), 0, length);
    }
    if (length > MOST_SHARING_BYTES) return new Uint8Array(length);
    if (!this.#tray || this.#trayUsed + length > TRAY_BYTES) {
      [this.#tray, this.#trayUsed] = [new ArrayBuffer(TRAY_BYTES), 0];
    }
    this.#trayUsed += length;
    return new Uint8Array(this.#tray, this.#trayUsed - length, length);
  }

  readonly #flush = (): void => {
    this.#tray = undefined;
    const delivery: Delivery<Out> = { messages: this.#messages, empties: this.#empties };
    const transfer = [...this.#transfer, ...this.#empties];
    [this.#messages, this.#transfer, this.#empties] = [[], [], []];
    this.#port.postMessage(delivery, transfer);
  };
}
