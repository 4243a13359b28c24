type Watcher = (reason: unknown) => void;

/** How long an aborted call may go on tidying up, or waiting for its storage. */
const GRACE_MILLISECONDS = 5000;

/** What `watch` needs of an `AbortSignal`. */
export interface Signal {
  readonly aborted: boolean;
  readonly reason: unknown;
  throwIfAborted(): void;
  addEventListener(type: "abort", listener: () => void): void;
}

/** A signal that outlives requests. In workerd, an `AbortSignal` serves only the one that made it. */
export class LastingSignal implements Signal {
  aborted = false;
  reason: unknown;
  readonly #listeners: (() => void)[] = [];

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  addEventListener(_type: "abort", listener: () => void): void {
    this.#listeners.push(listener);
  }

  abort(reason: unknown): void {
    [this.aborted, this.reason] = [true, reason];
    for (const listener of this.#listeners.splice(0)) listener();
  }
}

// One listener for each signal: Node warns of a leak when many calls share a signal otherwise.
const watchers = new WeakMap<Signal, Set<Watcher>>();

/** Calls `watcher` if `signal` aborts from now on. Returns the function that stops watching. */
export function watch(signal: Signal | undefined, watcher: Watcher): () => void {
  if (!signal) return ignore;
  const group = watchers.get(signal) ?? listen(signal);
  group.add(watcher);
  return () => group.delete(watcher);
}

function listen(signal: Signal): Set<Watcher> {
  const group = new Set<Watcher>();
  watchers.set(signal, group);
  signal.addEventListener("abort", () => group.forEach((watcher) => watcher(signal.reason)));
  return group;
}

/** Runs `work` with a signal that aborts when either of two does. */
export async function withEither<T>(
  first: AbortSignal | undefined,
  second: Signal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  first?.throwIfAborted();
  second.throwIfAborted();
  const either = new AbortController();
  const stops = [first, second].map((signal) => watch(signal, (reason) => either.abort(reason)));
  try {
    return await work(either.signal);
  } finally {
    stops.forEach((stop) => stop());
  }
}

/** Settles as `promise` does, unless `signal` aborts first. */
export function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    promise.then(resolve, reject).finally(watch(signal, reject));
  });
}

/** As `unlessAborted`, but first gives `promise` some time to settle by itself. */
export function unlessStuck<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const giveUpSoon = (reason: unknown): void => {
      timer = setTimeout(() => reject(reason), GRACE_MILLISECONDS);
    };
    if (signal.aborted) giveUpSoon(signal.reason);
    const stopWatching = watch(signal, giveUpSoon);
    promise.then(resolve, reject).finally(() => {
      stopWatching();
      clearTimeout(timer);
    });
  });
}

export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** For failures of clean-up, which must not hide the failure that led to it. */
export function ignore(): void {}
