// Shares the thread with the rest of the program. Promises alone never let timers or IO run, so
// work is counted from the last real turn of the event loop, for all stores together.

import { sleep } from "./signals.js";

const TURN_MILLISECONDS = 8;

const afterTurn = pickScheduler();
let busySince: number | undefined;
let turned: Promise<void> = Promise.resolve();
let sharesTurns = true;

/**
 * For workerd, whose clock stands still while code runs, and which drops a request's timers when
 * the request ends: another request that waited for the same turn would wait for ever.
 */
export function stopSharingTurns(): void {
  sharesTurns = false;
}

/** Milliseconds since the first call to this function after the event loop last turned. */
export function timeInTurn(now: number = performance.now()): number {
  if (!sharesTurns) return 0;
  if (busySince === undefined) {
    busySince = now;
    turned = new Promise((resolve) => {
      afterTurn(() => {
        busySince = undefined;
        resolve();
      });
    });
  }
  return now - busySince;
}

export function turnIsOver(): boolean {
  return timeInTurn() >= TURN_MILLISECONDS;
}

/** Resolves when the event loop next turns. */
export function nextTurn(): Promise<void> {
  if (!sharesTurns) return sleep(0);
  timeInTurn();
  return turned;
}

function pickScheduler(): (callback: () => void) => unknown {
  const { setImmediate } = globalThis as { setImmediate?: (callback: () => void) => unknown };
  if (setImmediate) return setImmediate;
  if (typeof MessageChannel === "undefined") return (callback) => setTimeout(callback);
  // Browsers delay nested timers by 4 ms, but not messages.
  let channel: MessageChannel | undefined;
  return (callback) => {
    channel ??= new MessageChannel();
    channel.port1.addEventListener("message", callback, { once: true });
    channel.port1.start();
    channel.port2.postMessage(undefined);
  };
}
