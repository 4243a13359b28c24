// The calls about programs, receipts and the feed of changes.

import { Annex, type AnnexLoader } from "./annex.js";
import {
  checkCount,
  checkFlag,
  checkKey,
  checkOptions,
  checkText,
  checkTexts,
  optional,
} from "./arguments.js";
import { invalidInput, messageOf } from "./errors.js";
import type {
  ChangeBatch,
  CheckedReceipt,
  Horizons,
  PublishOptions,
  Receipt,
  ReceiptFilter,
  ReplayOptions,
  RunOptions,
  RunResult,
  SubscribeOptions,
  Trace,
  TraceOptions,
} from "./program-types.js";
import type { Engine } from "./protocol.js";
import { type Signal, ignore, watch, withEither } from "./signals.js";
import { viewOf } from "./sources.js";
import type { LongCallOptions } from "./types.js";

const DEFAULT_INTERVAL = 500;
/** A timer takes anything longer for 0. */
const MAX_INTERVAL = 2 ** 31 - 1;

interface Replies {
  run: RunResult;
  replay: CheckedReceipt;
  check: CheckedReceipt;
  certify: CheckedReceipt;
  public_key: { key: string };
  publish: Receipt;
  receipts: { receipts: Receipt[]; next: string | null };
  trace: Trace;
  horizons: Horizons;
  changes: ChangeBatch;
}

/** A job that stands still until the host lets it proceed. Its data is a question for the annex. */
interface Paused {
  job: number;
  done: number;
}

/** Their fields are in docs/abi.md. */
export type ProgramOperations = Record<keyof Replies | "proceed", [object, Paused | object]>;

/** Runs one public call of the store. */
type Call = <T>(work: (engine: Engine) => Promise<T>, options?: LongCallOptions) => Promise<T>;

export class Programs {
  readonly #call: Call;
  readonly #closing: Signal;
  readonly #loadAnnex: AnnexLoader | undefined;

  constructor(call: Call, closing: Signal, loadAnnex: AnnexLoader | undefined) {
    this.#call = call;
    this.#closing = closing;
    this.#loadAnnex = loadAnnex;
  }

  async run(program: unknown, inputs: unknown, options?: RunOptions): Promise<RunResult> {
    const checked = checkOptions(options);
    const fields = {
      inputs: checkTexts(inputs, "inputs"),
      names: optional(checkTexts, checked.names, "names"),
      at: optional(checkText, checked.at, "at"),
      fresh: optional(checkFlag, checked.fresh, "fresh"),
      now: Date.now(),
    };
    return this.#request("run", fields, checked, textOf(program));
  }

  async replay(id: string, options?: ReplayOptions): Promise<CheckedReceipt> {
    const checked = checkOptions(options);
    const trusted = optional(checkTexts, checked.trusted, "trusted");
    const fields = { id: checkText(id, "id"), trusted, require: trusted !== undefined };
    return this.#request("replay", fields, checked);
  }

  async check(id: string, trusted: unknown): Promise<CheckedReceipt> {
    const keys = checkTexts(trusted, "trusted");
    return this.#request("check", { id: checkText(id, "id"), trusted: keys, require: true });
  }

  async publish(id: string, options?: PublishOptions): Promise<Receipt> {
    return this.#request("publish", promotion(id, options), options);
  }

  async certify(id: string, secret: unknown, options?: PublishOptions): Promise<CheckedReceipt> {
    return this.#request("certify", promotion(id, options), options, checkKey(secret, "secret"));
  }

  async publicKey(secret: unknown): Promise<string> {
    return (await this.#request("public_key", {}, {}, checkKey(secret, "secret"))).key;
  }

  async *receipts(filter?: ReceiptFilter): AsyncGenerator<Receipt, void, undefined> {
    const checked = checkOptions(filter);
    const names = ["domain", "program", "input", "output", "at"] as const;
    const texts = names.map((name) => [name, optional(checkText, checked[name], name)]);
    const fields: Record<string, string | null> = Object.fromEntries(texts);
    do {
      const page = await this.#request("receipts", fields, checked);
      yield* page.receipts;
      fields.after = page.next;
    } while (fields.after !== null);
  }

  async trace(id: string, options?: TraceOptions): Promise<Trace> {
    const checked = checkOptions(options);
    const fields = {
      id: checkText(id, "id"),
      format: optional(checkText, checked.format, "format"),
      depth: optional(checkCount, checked.depth, "depth"),
      at: optional(checkText, checked.at, "at"),
    };
    return this.#request("trace", fields, checked);
  }

  async horizon(domain?: unknown, age?: unknown): Promise<Horizons> {
    if (domain === undefined) return this.#request("horizons", {});
    const checkedAge = age === null ? null : checkCount(age, "age");
    return this.#request("horizons", { domain: checkText(domain, "domain"), age: checkedAge });
  }

  async changes(cursor: unknown, options?: LongCallOptions): Promise<ChangeBatch> {
    return this.#request("changes", { cursor: checkText(cursor, "cursor") }, options);
  }

  async *subscribe(options?: SubscribeOptions): AsyncGenerator<ChangeBatch, void, undefined> {
    const checked = checkOptions(options);
    const interval = optional(checkCount, checked.interval, "interval") ?? DEFAULT_INTERVAL;
    for (let cursor = checked.after ?? "0"; ;) {
      const batch = await this.changes(cursor, checked);
      cursor = batch.cursor;
      if (batch.reset || batch.changes.length > 0) yield batch;
      else if (!batch.more) await withEither(checked.signal, this.#closing, pauseFor(interval));
    }
  }

  #request<O extends keyof Replies>(
    operation: O,
    fields: object,
    { signal, onProgress }: LongCallOptions = {},
    data?: Uint8Array | string,
  ): Promise<Replies[O]> {
    const work = async (engine: Engine, stopping: AbortSignal): Promise<Replies[O]> => {
      let annex: Annex | undefined;
      let question = new Uint8Array();
      const onData = (bytes: Uint8Array): void => void (question = bytes.slice());
      let reply = await engine.request<keyof Replies>(operation, fields, { data, onData, signal });
      while ("job" in reply) {
        const { job, done } = reply;
        let answer: Uint8Array | undefined;
        try {
          stopping.throwIfAborted();
          onProgress?.({ done });
          if (question.length > 0) annex ??= await Annex.create(this.#loadAnnex);
          answer = question.length > 0 ? annex?.answer(question) : undefined;
        } catch (error) {
          await engine.request("proceed", { job, stop: true }).catch(ignore);
          throw error;
        }
        reply = await engine.request("proceed", { job }, { data: answer, onData });
      }
      return reply as Replies[O];
    };
    return this.#call((engine) => withEither(signal, this.#closing, (it) => work(engine, it)), {
      signal,
    });
  }
}

function promotion(id: string, options: PublishOptions | undefined): object {
  const snapshot = optional(checkFlag, checkOptions(options).snapshot, "snapshot");
  return { id: checkText(id, "id"), snapshot, now: Date.now() };
}

function textOf(program: unknown): Uint8Array | string {
  if (typeof program === "string") return program;
  if (typeof program !== "object" || program === null) {
    throw invalidInput("a program must be an object, or its JSON as text or bytes");
  }
  try {
    return viewOf(program)?.slice() ?? JSON.stringify(program);
  } catch (error) {
    throw invalidInput(`the program cannot be written as JSON: ${messageOf(error)}`);
  }
}

function pauseFor(milliseconds: number): (signal: AbortSignal) => Promise<void> {
  return (signal) =>
    new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const timer = setTimeout(
        () => {
          unwatch();
          resolve();
        },
        Math.min(milliseconds, MAX_INTERVAL),
      );
      const unwatch = watch(signal, (reason) => {
        clearTimeout(timer);
        reject(reason);
      });
    });
}
