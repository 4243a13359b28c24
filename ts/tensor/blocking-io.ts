// Lets a worker wait for a host that answers with promises on another thread. Requests travel as
// messages. Replies travel through shared memory, as a waiting worker receives no messages.

import { messageOf } from "../engine/errors.js";
import type { AsyncTtsHostIO, TtsHostIO } from "./types.js";

/** The outcome, then the reply's whole length. */
const HEADER_WORDS = 2;
const PIECE_BYTES = 1 << 20;
/** After this long, the serving thread is taken to be gone. */
const PATIENCE_MILLISECONDS = 60_000;

const Outcome = { WAITING: 0, DONE: 1, ABSENT: 2, FAILED: 3 } as const;

type Request =
  | { verb: "read" | "delete"; tier: number; key: Uint8Array }
  | { verb: "write"; tier: number; key: Uint8Array; data: Uint8Array }
  | { verb: "more" };

/** Post it to the worker, with `port` in the transfer list. */
export interface HostChannel {
  port: MessagePort;
  buffer: SharedArrayBuffer;
}

function viewsOf(buffer: SharedArrayBuffer): [header: Int32Array, piece: Uint8Array] {
  return [new Int32Array(buffer, 0, HEADER_WORDS), new Uint8Array(buffer, 4 * HEADER_WORDS)];
}

/** Serves `io` from this thread to one `BlockingHostIO`, until that is closed. */
export function serveHostIO(io: AsyncTtsHostIO): HostChannel {
  if (typeof SharedArrayBuffer === "undefined") {
    throw new TypeError("shared memory needs cross-origin isolation; AsyncTtsStore does not");
  }
  const buffer = new SharedArrayBuffer(4 * HEADER_WORDS + PIECE_BYTES);
  const [header, piece] = viewsOf(buffer);
  let unsent: Uint8Array = new Uint8Array();

  async function perform(request: Request): Promise<Uint8Array | null> {
    if (request.verb === "more") return unsent;
    if (request.verb === "read") return io.readBlock(request.tier, request.key);
    if (request.verb === "write") await io.writeBlock(request.tier, request.key, request.data);
    else await io.deleteBlock(request.tier, request.key);
    return null;
  }

  function reply(outcome: number, bytes: Uint8Array = new Uint8Array()): void {
    piece.set(bytes.subarray(0, PIECE_BYTES));
    unsent = bytes.subarray(PIECE_BYTES);
    Atomics.store(header, 1, bytes.length);
    Atomics.store(header, 0, outcome);
    Atomics.notify(header, 0);
  }

  const { port1, port2 } = new MessageChannel();
  port1.addEventListener("message", ({ data }: MessageEvent<Request>) => {
    perform(data)
      .then((bytes) => (bytes ? reply(Outcome.DONE, bytes) : reply(Outcome.ABSENT)))
      .catch((error: unknown) => reply(Outcome.FAILED, new TextEncoder().encode(messageOf(error))));
  });
  port1.start();
  return { port: port2, buffer };
}

/** The worker's end of `serveHostIO`. A browser's main thread may not wait, and cannot use it. */
export class BlockingHostIO implements TtsHostIO {
  readonly #port: MessagePort;
  readonly #header: Int32Array;
  readonly #piece: Uint8Array;
  #isClosed = false;

  constructor({ port, buffer }: HostChannel) {
    this.#port = port;
    [this.#header, this.#piece] = viewsOf(buffer);
  }

  readBlock(tier: number, key: Uint8Array): Uint8Array | null {
    return this.#ask({ verb: "read", tier, key });
  }

  writeBlock(tier: number, key: Uint8Array, data: Uint8Array): void {
    this.#ask({ verb: "write", tier, key, data });
  }

  deleteBlock(tier: number, key: Uint8Array): void {
    this.#ask({ verb: "delete", tier, key });
  }

  close(): void {
    this.#isClosed = true;
    this.#port.close();
  }

  #ask(request: Request): Uint8Array | null {
    const outcome = this.#exchange(request);
    if (outcome === Outcome.ABSENT) return null;
    const bytes = new Uint8Array(Atomics.load(this.#header, 1));
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      if (at > 0) this.#exchange({ verb: "more" });
      bytes.set(this.#piece.subarray(0, bytes.length - at), at);
    }
    if (outcome === Outcome.FAILED) throw new Error(new TextDecoder().decode(bytes));
    return bytes;
  }

  #exchange(request: Request): number {
    if (this.#isClosed) throw new Error("the channel to the host is closed");
    Atomics.store(this.#header, 0, Outcome.WAITING);
    this.#port.postMessage(request, []);
    // The last reply's notification may come late, and wake this wait with nothing to show.
    while (Atomics.load(this.#header, 0) === Outcome.WAITING) {
      if (Atomics.wait(this.#header, 0, Outcome.WAITING, PATIENCE_MILLISECONDS) === "timed-out") {
        // A late reply would be taken for the next one.
        this.close();
        throw new Error("the thread that serves the host has not answered for a minute");
      }
    }
    return Atomics.load(this.#header, 0);
  }
}
