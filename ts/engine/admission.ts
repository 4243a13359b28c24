import { invalidInput } from "./errors.js";
import { type Extras, type Operation, PIECE_BYTES, type Reply } from "./protocol.js";
import { Queue } from "./queue.js";

const MAX_REQUESTS = 512;
const MAX_BYTES = 32 << 20;
/** A steady flow of other commits must not keep puts out. */
const MAX_LOG_WRITES_WAITED_FOR = 3;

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

/** Why a call that has waited its turn must not start after all. */
export function refusalOf({ extras, bytes }: Call): { reason: unknown } | undefined {
  if (extras.signal?.aborted) return extras.signal;
  if (!extras.data || extras.data.length === bytes) return undefined;
  return { reason: invalidInput("the source was detached or resized during the call") };
}

/** Bounds the requests inside the module, whose memory never shrinks, and queues the rest. */
export class Admission {
  readonly #continuations = new Queue<Call>();
  readonly #puts = new Queue<Call>();
  readonly #others = new Queue<Call>();
  #queued = 0;
  #inside = 0;
  #bytes = 0;
  #isPutsTurn = false;
  #logWrites = 0;
  #logWritesWaitedFor = 0;

  get isIdle(): boolean {
    return this.#queued === 0 && this.#inside === 0;
  }

  get hasNext(): boolean {
    return this.#nextQueue() !== undefined;
  }

  /** Gives the promise that the call's `resolve` and `reject` settle. */
  enqueue<O extends Operation>(operation: O, fields: object, extras: Extras<O>): Promise<Reply<O>> {
    const bytes = extras.data?.length ?? LIKELY_BYTES[operation] ?? 0;
    return new Promise((resolve, reject) => {
      this.#push({ operation, fields, extras, bytes, resolve, reject });
    });
  }

  #push(call: Call): void {
    this.#queued++;
    if (this.#puts.isEmpty) this.#logWritesWaitedFor = 0;
    if (call.operation === "put") this.#puts.push(call);
    else if ("upload" in call.fields || "reader" in call.fields || "transfer" in call.fields)
      this.#continuations.push(call);
    else this.#others.push(call);
  }

  /** Takes the next call, which counts as inside until `leave`. */
  take(): Call | undefined {
    const call = this.#nextQueue()?.shift();
    if (call) {
      this.#queued--;
      this.#inside++;
      this.#bytes += call.bytes;
      this.#isPutsTurn = call.operation !== "put";
    }
    return call;
  }

  leave(call: Call): void {
    this.#inside--;
    this.#bytes -= call.bytes;
  }

  /**
   * Puts wait while the log is being written, and then all share one commit. Otherwise callers
   * fall into two groups that take turns, and each commit carries half as much.
   */
  logWriteBegan(): void {
    this.#logWrites++;
  }

  logWriteEnded(): void {
    this.#logWrites--;
    this.#logWritesWaitedFor++;
  }

  /** Gives up every queued call. */
  *drain(): Generator<Call> {
    this.#queued = 0;
    for (const queue of [this.#continuations, this.#puts, this.#others]) {
      for (let call = queue.shift(); call; call = queue.shift()) yield call;
    }
  }

  #nextQueue(): Queue<Call> | undefined {
    if (this.#inside >= MAX_REQUESTS || this.#bytes >= MAX_BYTES) return undefined;
    // An open upload or reader holds memory, so finishing one comes before starting another.
    if (!this.#continuations.isEmpty) return this.#continuations;
    const mayPut = this.#logWrites === 0 || this.#logWritesWaitedFor >= MAX_LOG_WRITES_WAITED_FOR;
    const hasPut = mayPut && !this.#puts.isEmpty;
    if (this.#others.isEmpty) return hasPut ? this.#puts : undefined;
    return hasPut && this.#isPutsTurn ? this.#puts : this.#others;
  }
}
