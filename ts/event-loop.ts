// Shares the thread with the rest of the program. Promises alone never let timers or IO run, so
// work is counted from the last real turn of the event loop, for all stores together.

const TURN_MILLISECONDS = 8;

const afterTurn = pickScheduler();
let busySince: number | undefined;
let turned: Promise<void> = Promise.resolve();

/** Milliseconds since the first call to this function after the event loop last turned. */
export function timeInTurn(now: number = performance.now()): number {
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
  timeInTurn();
  return turned;
}

function pickScheduler(): (callback: () => void) => unknown {
  const { setImmediate } = globalThis as { setImmediate?: (callback: () => void) => unknown };
  if (setImmediate) return setImmediate;
  if (typeof MessageChannel === "undefined") return (callback) => setTimeout(callback);
  // Browsers delay nested timers by 4 ms, but not messages.
  return (callback) => {
    const { port1, port2 } = new MessageChannel();
    port1.addEventListener("message", () => {
      port1.close();
      callback();
    });
    port1.start();
    port2.postMessage(undefined);
  };
}
