import { checkCount, checkFunction, optional } from "../engine/checks.js";
import { invalidInput } from "../engine/errors.js";
import { type Signal, ignore, watch } from "../engine/signals.js";
import { checkGc, checkOptions } from "./arguments.js";
import type { BackgroundGc, BackgroundGcOptions, GcOptions, GcReport } from "./types.js";

/** A timer takes anything longer for 0. */
const MAX_INTERVAL = 2 ** 31 - 1;

/** Collects now, and again `interval` after each run, until it is stopped or the store closes. */
export function collectEvery(
  collect: (options: GcOptions) => Promise<GcReport>,
  closing: Signal,
  interval: number,
  options: BackgroundGcOptions | undefined,
): BackgroundGc {
  closing.throwIfAborted();
  const { onReport, onError, ...eachRun } = checkOptions(options);
  checkGc(eachRun);
  optional(checkFunction, onReport, "onReport");
  optional(checkFunction, onError, "onError");
  if (checkCount(interval, "interval") === 0 || interval > MAX_INTERVAL) {
    throw invalidInput(`interval must be from 1 to ${MAX_INTERVAL} milliseconds`);
  }

  let isStopped = false;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let latest: Promise<unknown>;
  const unwatch = [closing, eachRun.signal].map((signal) => watch(signal, halt));

  function halt(): void {
    isStopped = true;
    clearTimeout(timer);
    unwatch.forEach((stop) => stop());
  }

  function run(): void {
    const report = collect(eachRun);
    latest = report.then(ignore, ignore).then(schedule);
    // What a callback throws is left unhandled, as from any other timer.
    void report.then(onReport, (error: unknown) => {
      if (!closing.aborted && !eachRun.signal?.aborted) onError?.(error);
    });
  }

  function schedule(): void {
    if (isStopped) return;
    timer = setTimeout(run, interval);
    // Where timers keep a process alive, this one must not.
    (timer as { unref?(): void }).unref?.();
  }

  run();
  return {
    async stop() {
      halt();
      await latest;
    },
  };
}
