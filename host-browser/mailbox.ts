import type { Parcel } from "../ts/engine/helpers.js";
import type { HelperMail, OpenOrder } from "./messages.js";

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

/** Where a message's bytes lie among the buffers of its delivery. */
type Place = [buffer: number, offset: number, length: number];

interface Letter {
  kind: string;
  data?: Uint8Array | string | Place;
}

/** Many small objects travel faster as JSON than by the browser's own cloning. */
type Delivery<Message> =
  { cloned: Message } | { json: string; buffers: ArrayBuffer[]; empties: ArrayBuffer[] };

/** Sends the messages of one task together, so that calls made together still share a commit. */
export class Mailbox<Out extends Letter, In extends Letter> {
  readonly #port: Port;
  #messages: Letter[] = [];
  #buffers: ArrayBuffer[] = [];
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
      if ("cloned" in data) return receive(data.cloned);
      this.#crates = [...data.empties, ...this.#crates].slice(-MOST_EMPTY_CRATES);
      for (const message of JSON.parse(data.json) as In[]) {
        const place = message.data;
        if (Array.isArray(place)) {
          message.data = new Uint8Array(data.buffers[place[0]] as ArrayBuffer, place[1], place[2]);
        }
        receive(message);
      }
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

  /** Takes the message over. Bytes may only be its `data`, and come from `pack`. */
  send(message: Out): void {
    if (message.data instanceof Uint8Array) message.data = this.#enclose(message.data);
    if (this.#messages.push(message) === 1) queueMicrotask(this.#flush);
  }

  /** Sends at once what JSON cannot carry. */
  forward(mail: HelperMail | OpenOrder): void {
    const message = "message" in mail ? mail.message : undefined;
    const buffer = (message as Partial<Parcel> | undefined)?.buffer;
    this.#port.postMessage({ cloned: mail }, buffer ? [buffer] : []);
  }

  #enclose({ buffer, byteOffset, length }: Uint8Array): Place {
    if (buffer !== this.#buffers.at(-1)) this.#buffers.push(buffer as ArrayBuffer);
    if (length >= LEAST_TRANSFER_BYTES) this.#transfer.push(buffer);
    return [this.#buffers.length - 1, byteOffset, length];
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
    const json = JSON.stringify(this.#messages);
    const delivery: Delivery<Out> = { json, buffers: this.#buffers, empties: this.#empties };
    const transfer = [...this.#transfer, ...this.#empties];
    [this.#messages, this.#buffers, this.#transfer, this.#empties] = [[], [], [], []];
    this.#port.postMessage(delivery, transfer);
  };
}
