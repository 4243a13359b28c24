import { Admission, type Call, refusalOf } from "../ts/engine/admission.js";
import { CairnError, messageOf } from "../ts/engine/errors.js";
import { nextTurn, turnIsOver } from "../ts/engine/event-loop.js";
import type { Engine, Extras, Fields, Operation, Reply } from "../ts/engine/protocol.js";
import { watch } from "../ts/engine/signals.js";
import { HelperRelay } from "./helpers.js";
import { Mailbox } from "./mailbox.js";
import type { HelperMail, Opening, Order, Report } from "./messages.js";

const EMPTY = new Uint8Array();
const NOW = Promise.resolve();
/** The id of `open` and `close`, which overlap with nothing. */
const LIFECYCLE = 0;

/** Hands requests to an engine in a worker. Only a bounded number have been copied at any time. */
export class WorkerEngine implements Engine {
  readonly #worker: Worker;
  readonly #mailbox: Mailbox<Order, Report | HelperMail>;
  readonly #helpers: HelperRelay;
  readonly #admission = new Admission();
  readonly #running = new Map<number, Call>();
  #lifecycle: Pick<Call, "resolve" | "reject"> | undefined;
  #stoppedBy: CairnError | undefined;
  #lastId = LIFECYCLE;
  #isScheduled = false;
  #onIdle: (() => void) | undefined;

  private constructor(start: () => Worker) {
    const worker = (this.#worker = start());
    this.#helpers = new HelperRelay(start, (mail) => this.#mailbox.forward(mail));
    this.#mailbox = new Mailbox(worker, (mail) =>
      "helper" in mail ? this.#helpers.receive(mail) : this.#receive(mail),
    );
    worker.addEventListener("error", ({ message }) => this.#stop(workerError(message)));
    worker.addEventListener("messageerror", () => this.#stop(workerError("a message was lost")));
  }

  static async open(start: () => Worker, opening: Opening): Promise<WorkerEngine> {
    let engine: WorkerEngine;
    try {
      engine = new WorkerEngine(start);
    } catch (error) {
      throw workerError(messageOf(error));
    }
    try {
      await engine.#order({ kind: "open", id: LIFECYCLE, ...opening });
      return engine;
    } catch (error) {
      engine.#worker.terminate();
      throw error;
    }
  }

  request<O extends Operation>(
    operation: O,
    fields: Fields<O>,
    extras: Extras<O> = {},
  ): Promise<Reply<O>> {
    if (this.#stoppedBy) return Promise.reject(this.#stoppedBy);
    this.#schedule();
    return this.#admission.enqueue(operation, fields, extras);
  }

  async close(): Promise<void> {
    await new Promise<void>((resolve) => {
      this.#onIdle = resolve;
      this.#schedule();
    });
    const closing = this.#stoppedBy ? NOW : this.#order({ kind: "close", id: LIFECYCLE });
    const closed = (this.#stoppedBy = new CairnError("CLOSED", "the store is closed"));
    await closing.finally(() => this.#stop(closed));
  }

  #order(order: Order): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#lifecycle = { resolve, reject };
      if (order.kind === "open") this.#mailbox.forward(order);
      else this.#mailbox.send(order);
    });
  }

  #schedule(when: Promise<void> = NOW): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    void when.then(this.#sendQueued);
  }

  readonly #sendQueued = (): void => {
    this.#isScheduled = false;
    while (this.#admission.hasNext) {
      if (turnIsOver()) return this.#schedule(nextTurn());
      const call = this.#admission.take();
      if (call) this.#send(call);
    }
    if (this.#admission.isIdle) this.#onIdle?.();
  };

  #send(call: Call): void {
    const id = ++this.#lastId;
    this.#running.set(id, call);
    const refusal = refusalOf(call);
    if (refusal) return this.#finish(id)?.reject(refusal.reason);

    const { operation, fields, extras } = call;
    const data = typeof extras.data === "object" ? this.#mailbox.pack(extras.data) : extras.data;
    const mayAbort = Boolean(extras.signal ?? extras.onProgress);
    this.#mailbox.send({ kind: "request", id, operation, fields, data, mayAbort });
    // Only the worker knows whether the abort came in time.
    call.stopWatching = watch(extras.signal, () => this.#mailbox.send({ kind: "abort", id }));
  }

  #receive(report: Report): void {
    const { id } = report;
    const call = this.#running.get(id);
    if (report.kind === "progress")
      return this.#report(id, () => call?.extras.onProgress?.(report.progress));
    if (report.kind === "done") {
      const reply = report.reply as Reply<Operation>;
      this.#report(id, () => call?.extras.onData?.(report.data ?? EMPTY, reply));
      this.#mailbox.recycle(report.data);
    }
    const waiter = id === LIFECYCLE ? this.#lifecycle : this.#finish(id);
    if (report.kind === "done") waiter?.resolve(report.reply);
    else if (report.kind === "aborted") waiter?.reject(call?.extras.signal?.reason);
    else waiter?.reject(new CairnError(report.code, report.message, { reason: report.reason }));
  }

  /** A callback that throws ends its request. */
  #report(id: number, callback: () => void): void {
    try {
      callback();
    } catch (error) {
      this.#mailbox.send({ kind: "abort", id });
      this.#finish(id)?.reject(error);
    }
  }

  #finish(id: number): Call | undefined {
    const call = this.#running.get(id);
    if (!call) return undefined;
    this.#running.delete(id);
    this.#admission.leave(call);
    call.stopWatching?.();
    if (this.#admission.hasNext || this.#onIdle) this.#schedule();
    return call;
  }

  #stop(error: CairnError): void {
    this.#worker.terminate();
    this.#helpers.stop();
    this.#stoppedBy ??= error;
    this.#lifecycle?.reject(error);
    for (const call of this.#admission.drain()) call.reject(error);
    for (const id of this.#running.keys()) this.#finish(id)?.reject(error);
  }
}

/** A script that does not load gives an error with no message. */
function workerError(detail: string | undefined): CairnError {
  const cause = detail || "its script is missing, or the Content Security Policy forbids it";
  return new CairnError("IO", `the store's worker failed: ${cause}. See the option "worker"`);
}
