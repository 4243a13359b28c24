import { type Extras, type Operation, PIECE_BYTES } from "./protocol.js";
import { Queue } from "./queue.js";

const MAX_REQUESTS = 512;
const MAX_BYTES = 32 << 20;

/** What a request without data is likely to hold while it runs. */
const LIKELY_BYTES: Partial<Record<Operation, number>> = {
  get: PIECE_BYTES / 4,
  next: PIECE_BYTES,
  begin: 4 * PIECE_BYTES,
  commit: 4 * PIECE_BYTES,
  verify: 4 * PIECE_BYTES,
};

export interface Call {
  readonly operation: Operation;
  readonly fields: object;
  readonly extras: Extras<Operation>;
  /** Its share of the module's memory. */
  readonly bytes: number;
  resolve(reply: unknown): void;
  reject(error: unknown): void;
  stopWatching?: () => void;
}

export function likelyBytes(operation: Operation, data: Uint8Array | undefined): number {
  return data?.length ?? LIKELY_BYTES[operation] ?? 0;
}

/** Bounds the requests inside the module, whose memory never shrinks, and queues the rest. */
export class Admission {
  // An open upload or reader holds memory, so finishing one comes before starting another.
  readonly #continuing = new Queue<Call>();
  readonly #fresh = new Queue<Call>();
  #requests = 0;
  #bytes = 0;

  get isEmpty(): boolean {
    return this.#continuing.isEmpty && this.#fresh.isEmpty;
  }

  get hasNext(): boolean {
    return !this.isEmpty && this.#requests < MAX_REQUESTS && this.#bytes < MAX_BYTES;
  }

  enqueue(call: Call): void {
    const continues = "upload" in call.fields || "reader" in call.fields;
    (continues ? this.#continuing : this.#fresh).push(call);
  }

  /** Takes the next call, which counts as inside until `leave`. */
  take(): Call | undefined {
    const call = this.#continuing.shift() ?? this.#fresh.shift();
    if (call) {
      this.#requests++;
      this.#bytes += call.bytes;
    }
    return call;
  }

  leave(call: Call): void {
    this.#requests--;
    this.#bytes -= call.bytes;
  }
}
