// The calls about programs, receipts and the feed of changes.

import { Annex, type AnnexLoader } from "../engine/annex.js";
import {
  checkCount,
  checkFlag,
  checkKey,
  checkText,
  checkTexts,
  optional,
} from "../engine/checks.js";
import { viewOf } from "../engine/checks.js";
import { invalidInput, messageOf } from "../engine/errors.js";
import type { Domain, Paused, TraceFormat } from "../engine/generated/records.js";
import type { Engine, Fields, Operation, Reply } from "../engine/protocol.js";
import { type Signal, ignore, watch, withEither } from "../engine/signals.js";
import { checkOptions } from "./arguments.js";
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
import type { LongCallOptions } from "./types.js";

const DEFAULT_INTERVAL = 500;
/** A timer takes anything longer for 0. */
const MAX_INTERVAL = 2 ** 31 - 1;

/** What an operation gives once its job has ended. */
type Outcome<O extends Operation> = Exclude<Reply<O>, Paused>;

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
    const fields: Fields<"receipts"> = Object.fromEntries(texts);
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
      format: optional(checkText, checked.format, "format") as TraceFormat | undefined,
      depth: optional(checkCount, checked.depth, "depth"),
      at: optional(checkText, checked.at, "at"),
    };
    return this.#request("trace", fields, checked);
  }

  async horizon(domain?: unknown, age?: unknown): Promise<Horizons> {
    if (domain === undefined) return this.#request("horizons", {});
    const checkedAge = age === null ? null : checkCount(age, "age");
    return this.#request("horizons", {
      domain: checkText(domain, "domain") as Domain,
      age: checkedAge,
    });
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

  #request<O extends Operation>(
    operation: O,
    fields: Fields<O>,
    { signal, onProgress }: LongCallOptions = {},
    data?: Uint8Array | string,
  ): Promise<Outcome<O>> {
    const work = async (engine: Engine, stopping: AbortSignal): Promise<Outcome<O>> => {
      let annex: Annex | undefined;
      let question = new Uint8Array();
      const onData = (bytes: Uint8Array): void => void (question = bytes.slice());
      let reply: object = await engine.request(operation, fields, { data, onData, signal });
      while ("job" in reply) {
        const { job, done } = reply as Paused;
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
      return reply as Outcome<O>;
    };
    return this.#call((engine) => withEither(signal, this.#closing, (it) => work(engine, it)), {
      signal,
    });
  }
}

function promotion(id: string, options: PublishOptions | undefined): Fields<"publish"> {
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
