import { Admission, type Call, refusalOf } from "./admission.js";
import { DriverBridge } from "./driver-bridge.js";
import type { Driver } from "./driver.js";
import { CairnError, messageOf } from "./errors.js";
import { nextTurn, timeInTurn, turnIsOver } from "./event-loop.js";
import { Status, Step } from "./generated/numbers.js";
import { Helpers, type StartHelper } from "./helpers.js";
import { Instance, type RawReply } from "./instance.js";
import { ModuleMemory } from "./module-memory.js";
import { type OpenOptions, checkOpenOptions } from "./options.js";
import {
  type Engine,
  type Extras,
  type Fields,
  type Operation,
  type Reply,
  toHex,
} from "./protocol.js";
import { ignore, watch } from "./signals.js";

const SEED_BYTES = 24;
const MAX_ID = 2 ** 30 - 1;
const SCANS: ReadonlySet<string> = new Set(["verify", "repair", "gc", "evict"]);
const NO_EXTRAS = {};
const NOW = Promise.resolve();
/** Helpers' answers arrive only when the event loop turns. */
const TURN_WITH_HELPERS_MILLISECONDS = 0.5;

/** What only some hosts have. */
export interface Platform {
  cores(): number;
  startHelper: StartHelper;
  /** Called before a caller hears of damage. */
  onDamage?(): void;
}

/** Runs the module on the calling thread, in slices that leave the event loop free. */
export class LocalEngine implements Engine {
  readonly #driver: Driver;
  readonly #platform: Platform | undefined;
  readonly #memory = new ModuleMemory();
  readonly #bridge: DriverBridge;
  readonly #admission = new Admission();
  readonly #running = new Map<number, Call>();
  /** Absent until the engine has opened, and after it has stopped. */
  #instance: Instance | undefined;
  #helpers: Helpers | undefined;
  #stoppedBy: CairnError | undefined;
  #lastId = 0;
  #isScheduled = false;
  #onIdle: (() => void) | undefined;

  private constructor(driver: Driver, platform: Platform | undefined) {
    this.#platform = platform;
    this.#driver = driver;
    this.#bridge = new DriverBridge(driver, this.#memory, {
      resume: (ticket) => this.#enter((instance) => instance.resume(ticket)),
      onLogWrite: (ended) => void this.#holdPutsUntil(ended),
    });
  }

  /** Opens the store that `driver` holds, and creates it unless `readOnly` is set. */
  static async open(
    module: WebAssembly.Module,
    driver: Driver,
    options?: OpenOptions,
    platform?: Platform,
  ): Promise<LocalEngine> {
    const { readOnly = false, cacheBytes, key, threads } = checkOpenOptions(options);
    const engine = new LocalEngine(driver, platform);
    if (platform) {
      engine.#helpers = new Helpers(
        module,
        threads ?? platform.cores(),
        platform.startHelper,
        (it) => engine.#enter(it),
      );
    }
    const seed = toHex(crypto.getRandomValues(new Uint8Array(SEED_BYTES)));
    try {
      const { imports } = engine.#bridge;
      engine.#instance = await Instance.create(module, engine.#memory, imports, cacheBytes);
      const fields = { seed, create: !readOnly, read_only: readOnly, keyed: key !== undefined };
      await engine.request(
        "open",
        { ...fields, owner: driver.owner, bundle: driver.bundleSize },
        { data: key },
      );
      return engine;
    } catch (error) {
      await engine.close().catch(ignore);
      throw error;
    }
  }

  request<O extends Operation>(
    operation: O,
    fields: Fields<O>,
    extras: Extras<O> = NO_EXTRAS,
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
    this.#stop(new CairnError("CLOSED", "the store is closed"));
    await this.#driver.close?.();
  }

  /** Work starts from a microtask, so that calls made together share one commit. */
  #schedule(when: Promise<void> = NOW): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    // Starts the clock, so that the time a caller spends issuing more calls counts too.
    timeInTurn();
    void when.then(this.#run);
  }

  /** The turn lets the callers whom the write released make their next puts. */
  async #holdPutsUntil(ended: Promise<void>): Promise<void> {
    this.#admission.logWriteBegan();
    await ended;
    await nextTurn();
    this.#admission.logWriteEnded();
    this.#schedule();
  }

  readonly #run = (): void => {
    let isIdle = true;
    try {
      if (this.#instance) isIdle = this.#workUntilTurnIsOver(this.#instance);
    } catch (error) {
      this.#crash(error);
    }
    this.#isScheduled = false;
    if (!isIdle) this.#schedule(nextTurn());
    else if (this.#admission.hasNext) this.#schedule();
    else if (this.#admission.isIdle && this.#bridge.isIdle) this.#onIdle?.();
  };

  /** Returns whether the module ran out of work. */
  #workUntilTurnIsOver(instance: Instance): boolean {
    while (this.#admission.hasNext) {
      if (turnIsOver()) return false;
      const call = this.#admission.take();
      if (call) this.#start(instance, call);
    }
    this.#helpers?.startIfWorthwhile(instance);
    while (!turnIsOver()) {
      this.#helpers?.lend(instance);
      if (this.#helpers?.isBusy && timeInTurn() >= TURN_WITH_HELPERS_MILLISECONDS) break;
      const result = instance.step();
      if (result === Step.IDLE) return true;
      if (result !== Step.AGAIN) this.#deliver(instance.replyAt(result));
    }
    return false;
  }

  #start(instance: Instance, call: Call): void {
    const { operation, fields, extras } = call;
    const id = (this.#lastId = (this.#lastId % MAX_ID) + 1);
    this.#running.set(id, call);
    const refusal = refusalOf(call);
    if (refusal) {
      this.#finish(id)?.reject(refusal.reason);
    } else {
      if (SCANS.has(operation)) this.#beginScan(id, call);
      instance.start(id, `{"${operation}":${JSON.stringify(fields)}}`, extras.data);
    }
  }

  /** A scan reads what is really stored, and is the one kind of request that can be cancelled. */
  #beginScan(id: number, call: Call): void {
    this.#driver.dropCaches?.();
    // A signal can abort inside a driver's method, while the module is running.
    call.stopWatching = watch(call.extras.signal, (reason) => {
      queueMicrotask(() => this.#cancel(id, reason));
    });
  }

  #cancel(id: number, reason: unknown): void {
    const call = this.#finish(id);
    if (!call) return;
    call.reject(reason);
    this.#enter((instance) => instance.cancel(id));
  }

  #deliver({ id, status, json, data }: RawReply): void {
    const call = this.#running.get(id);
    if (!call) return;
    const reply = JSON.parse(json);
    if (status === Status.CORRUPT || reply.damaged?.length) this.#platform?.onDamage?.();
    if (status < 0) {
      return this.#finish(id)?.reject(this.#bridge.explain(status, reply.message, reply.reason));
    }
    try {
      if (status === Status.PROGRESS) return call.extras.onProgress?.(reply);
      call.extras.onData?.(data, reply);
      this.#finish(id)?.resolve(reply);
    } catch (error) {
      this.#cancel(id, error);
    }
  }

  #finish(id: number): Call | undefined {
    const call = this.#running.get(id);
    if (call) {
      this.#running.delete(id);
      this.#admission.leave(call);
      call.stopWatching?.();
    }
    return call;
  }

  /** Calls into the module between steps. */
  #enter(action: (instance: Instance) => void): void {
    try {
      if (this.#instance) action(this.#instance);
    } catch (error) {
      this.#crash(error);
    }
    this.#schedule();
  }

  #crash(cause: unknown): void {
    const hint = cause instanceof WebAssembly.RuntimeError ? ", perhaps for lack of memory" : "";
    const message = `the engine stopped (${messageOf(cause)})${hint}; open the store again`;
    this.#stop(new CairnError("IO", message, { cause }));
  }

  #stop(error: CairnError): void {
    this.#instance = undefined;
    this.#helpers?.stop();
    this.#stoppedBy ??= error;
    for (const id of this.#running.keys()) this.#finish(id)?.reject(error);
    for (const call of this.#admission.drain()) call.reject(error);
  }
}
