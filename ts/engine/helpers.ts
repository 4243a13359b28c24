import type { Instance } from "./instance.js";

/** More would wait for the engine's own thread, which cuts, looks up and packs. */
const MOST_HELPERS = 3;
/** One to run, and one so that it need not wait for the engine to notice. */
const ERRANDS_EACH = 2;
/** Starting a thread takes about as long as this many errands. */
const ERRANDS_BEFORE_START = 16;
const IDLE_MILLISECONDS = 5000;
/** Holds all but a few orders, and their answers. */
const PARCEL_BYTES = 3 << 19;

/** Goes out with an errand's order, and comes back with its answer. */
export interface Parcel {
  id: number;
  buffer: ArrayBuffer;
  length: number;
}

/** What a helper sends once it is ready. */
export const READY = "ready";

export interface HelperThread {
  /** The first message is the module. */
  postMessage(message: WebAssembly.Module | Parcel, transfer: ArrayBuffer[]): void;
  terminate(): unknown;
  /** Whether the thread keeps its process alive. */
  ref?(): void;
  unref?(): void;
}

export interface HelperEvents {
  onMessage(message: Parcel | typeof READY): void;
  onFailure(): void;
}

/** How a host starts a thread that calls `serveErrands`. */
export type StartHelper = (events: HelperEvents) => HelperThread;

interface Helper {
  readonly thread: HelperThread;
  readonly errands: Set<number>;
  isReady: boolean;
}

/** Carries an engine's errands to other threads. If those fail, the engine does the work itself. */
export class Helpers {
  readonly #module: WebAssembly.Module;
  readonly #start: StartHelper;
  readonly #enter: (action: (instance: Instance) => void) => void;
  #most: number;
  #helpers: Helper[] = [];
  /** New memory costs a page fault for each 4 KiB. */
  #spareBuffers: ArrayBuffer[] = [];
  #offeredAtRest: number | undefined = 0;
  #inFlight = 0;
  #wasUsed = false;
  #idleTimer: ReturnType<typeof setInterval> | undefined;

  constructor(
    module: WebAssembly.Module,
    threads: number,
    start: StartHelper,
    enter: (action: (instance: Instance) => void) => void,
  ) {
    this.#module = module;
    this.#most = Math.min(threads - 1, MOST_HELPERS);
    this.#start = start;
    this.#enter = enter;
  }

  get isBusy(): boolean {
    return this.#inFlight > 0;
  }

  startIfWorthwhile(instance: Instance): void {
    if (this.#helpers.length >= this.#most) return;
    const offered = instance.countErrands();
    this.#offeredAtRest ??= offered;
    if (Math.abs(offered - this.#offeredAtRest) < ERRANDS_BEFORE_START) return;
    try {
      while (this.#helpers.length < this.#most) this.#startOne();
    } catch {
      this.#most = this.#helpers.length;
    }
    this.#idleTimer = setInterval(() => this.#stopIfIdle(), IDLE_MILLISECONDS);
    (this.#idleTimer as { unref?(): void }).unref?.();
  }

  lend(instance: Instance): void {
    for (const { thread, errands, isReady } of this.#helpers) {
      if (!isReady) continue;
      while (errands.size < ERRANDS_EACH) {
        const errand = instance.lendErrand();
        if (!errand) return;
        const parcel = pack(errand.id, errand.bytes, this.#spareBuffers.pop());
        if (errands.add(parcel.id).size === 1) thread.ref?.();
        this.#inFlight++;
        this.#wasUsed = true;
        thread.postMessage(parcel, [parcel.buffer]);
      }
    }
  }

  /** Gives back what they have not answered. */
  stop(): void {
    const helpers = this.#helpers;
    this.#helpers = [];
    this.#spareBuffers = [];
    this.#offeredAtRest = undefined;
    clearInterval(this.#idleTimer);
    for (const helper of helpers) {
      helper.thread.terminate();
      for (const id of helper.errands) this.#settle(helper, id, new Uint8Array());
    }
  }

  #startOne(): void {
    const thread = this.#start({
      onMessage: (message) => {
        if (message === READY) helper.isReady = true;
        else if (helper.errands.has(message.id)) this.#receive(helper, message);
      },
      onFailure: () => {
        if (!this.#helpers.includes(helper)) return;
        this.#most = 0;
        this.stop();
      },
    });
    const helper: Helper = { thread, errands: new Set(), isReady: false };
    this.#helpers.push(helper);
    thread.unref?.();
    thread.postMessage(this.#module, []);
  }

  #receive(helper: Helper, { id, buffer, length }: Parcel): void {
    if (buffer.byteLength === PARCEL_BYTES) this.#spareBuffers.push(buffer);
    this.#settle(helper, id, new Uint8Array(buffer, 0, length));
  }

  #settle({ thread, errands }: Helper, id: number, answer: Uint8Array): void {
    errands.delete(id);
    this.#inFlight--;
    if (errands.size === 0) thread.unref?.();
    this.#enter((instance) => instance.settleErrand(id, answer));
  }

  #stopIfIdle(): void {
    if (!this.#wasUsed && !this.isBusy) this.stop();
    this.#wasUsed = false;
  }
}

/** Copies `bytes`, into `spare` if they fit. */
export function pack(id: number, bytes: Uint8Array, spare?: ArrayBuffer): Parcel {
  const { length } = bytes;
  const fits = spare && length <= spare.byteLength;
  const buffer = fits ? spare : new ArrayBuffer(Math.max(length, PARCEL_BYTES));
  new Uint8Array(buffer).set(bytes);
  return { id, buffer, length };
}
