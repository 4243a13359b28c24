// Signed envelopes. The module says which bytes it wants next, and this fetches them.

import { checkCount, checkKey, optional, viewOf } from "../engine/checks.js";
import { invalidInput } from "../engine/errors.js";
import { nextTurn, turnIsOver } from "../engine/event-loop.js";
import type { JobStep } from "../engine/generated/records.js";
import { type Engine, PIECE_BYTES } from "../engine/protocol.js";
import { ignore } from "../engine/signals.js";
import { checkOptions } from "./arguments.js";
import { isBlob } from "./sources.js";
import type { EnvelopeOptions, EnvelopeSource, SecretKey } from "./types.js";

type Bytes = Uint8Array<ArrayBuffer>;
export type Direction = "seal" | "unseal";
export type EnvelopeArguments = [source: EnvelopeSource, key: SecretKey, options?: EnvelopeOptions];

/** Runs each step as a call of its own, so that an idle stream does not hold up `close`. */
type Caller = <T>(work: (engine: Engine) => Promise<T>) => Promise<T>;

interface Input {
  size: number;
  read(start: number, end: number): Uint8Array | Promise<Uint8Array>;
}

/** One envelope, being made or opened. */
export class EnvelopeJob {
  readonly #call: Caller;
  readonly #input: Input;
  readonly #signal: AbortSignal | undefined;
  readonly #begin: (engine: Engine) => Promise<JobStep>;
  #step: JobStep | undefined;

  constructor(call: Caller, direction: Direction, [source, key, options]: EnvelopeArguments) {
    const { signal, limit } = checkOptions(options);
    this.#call = call;
    this.#input = inputOf(source);
    this.#signal = signal;
    const fields = { size: this.#input.size, limit: optional(checkCount, limit, "limit") };
    const data = checkKey(key, "key");
    this.#begin = (engine) => engine.request(direction, fields, { data });
  }

  /** Gives all the output, once every check has passed. */
  whole(): Promise<Bytes> {
    return this.#call(async (engine) => {
      const pieces: Uint8Array[] = [];
      while (await this.#advance(engine, (data) => pieces.push(data.slice())));
      const whole = new Uint8Array(pieces.reduce((sum, piece) => sum + piece.length, 0));
      let length = 0;
      for (const piece of pieces) {
        whole.set(piece, length);
        length += piece.length;
        if (turnIsOver()) await nextTurn();
      }
      return whole;
    });
  }

  /** Nothing starts until the first read. */
  stream(): ReadableStream<Bytes> {
    let pulling: Promise<unknown> = Promise.resolve();
    const pull = async (controller: ReadableStreamDefaultController<Bytes>): Promise<void> => {
      let hasOutput = false;
      const enqueue = (data: Uint8Array): void => {
        if (data.length > 0) controller.enqueue(data.slice());
        hasOutput ||= data.length > 0;
      };
      while (await this.#call((engine) => this.#advance(engine, enqueue))) {
        if (hasOutput) return;
      }
      controller.close();
    };
    const source: UnderlyingDefaultSource<Bytes> = {
      pull: (controller) => (pulling = pull(controller)),
      cancel: () =>
        pulling.catch(ignore).then(() => this.#call((it) => this.#discard(it)).catch(ignore)),
    };
    return new ReadableStream(source, { highWaterMark: 0 });
  }

  /** Gives whether there is more to do. */
  async #advance(engine: Engine, onData: (data: Uint8Array) => void): Promise<boolean> {
    try {
      const step = (this.#step ??= await this.#begin(engine));
      if (step.job === null) return false;
      const data = await this.#input.read(step.start, step.end);
      this.#signal?.throwIfAborted();
      this.#step = await engine.request("feed", { job: step.job }, { data, onData });
      return this.#step.job !== null;
    } catch (error) {
      await this.#discard(engine).catch(ignore);
      throw error;
    }
  }

  async #discard(engine: Engine): Promise<void> {
    const job = this.#step?.job;
    if (typeof job === "number") await engine.request("discard", { job });
  }
}

function inputOf(source: unknown): Input {
  if (isBlob(source)) return blobInput(source);
  const bytes = typeof source === "string" ? new TextEncoder().encode(source) : viewOf(source);
  if (!bytes) throw invalidInput("the source is read twice, so it must be text, bytes or a Blob");
  return { size: bytes.length, read: (start, end) => bytes.subarray(start, end) };
}

/** Reads ahead, because each read of a Blob is slow to start. */
function blobInput(blob: Blob): Input {
  let held = new Uint8Array(0);
  let heldStart = 0;
  return {
    size: blob.size,
    async read(start, end) {
      if (start < heldStart || end > heldStart + held.length) {
        const slice = blob.slice(start, Math.max(end, start + PIECE_BYTES));
        held = new Uint8Array(await slice.arrayBuffer());
        heldStart = start;
      }
      return held.subarray(start - heldStart, end - heldStart);
    },
  };
}
