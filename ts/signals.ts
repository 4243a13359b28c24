type Watcher = (reason: unknown) => void;

// One listener for each signal: Node warns of a leak when many calls share a signal otherwise.
const watchers = new WeakMap<AbortSignal, Set<Watcher>>();

/** Calls `watcher` if `signal` aborts from now on. Returns the function that stops watching. */
export function watch(signal: AbortSignal | undefined, watcher: Watcher): () => void {
  if (!signal) return ignore;
  const group = watchers.get(signal) ?? listen(signal);
  group.add(watcher);
  return () => group.delete(watcher);
}

function listen(signal: AbortSignal): Set<Watcher> {
  const group = new Set<Watcher>();
  watchers.set(signal, group);
  signal.addEventListener("abort", () => group.forEach((watcher) => watcher(signal.reason)));
  return group;
}

/** Runs `work` with a signal that aborts when either of two does. */
export async function withEither<T>(
  first: AbortSignal | undefined,
  second: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  if (!first) return work(second);
  first.throwIfAborted();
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

export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** For failures of clean-up, which must not hide the failure that led to it. */
export function ignore(): void {}
