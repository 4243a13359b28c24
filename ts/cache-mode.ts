import type { Engine } from "./protocol.js";
import { ignore } from "./signals.js";

/** The requests that end a write. */
const GROWING: ReadonlySet<string> = new Set(["put", "commit"]);

/** Marks what is read as used, and after each write evicts down to `budget` bytes. */
export function keepingWithin(budget: number, engine: Engine): Engine {
  let running: Promise<void> = Promise.resolve();
  let queued: Promise<void> | undefined;

  /** An eviction empties the driver's caches, so it is not asked for without need. */
  async function evictIfOver(): Promise<void> {
    const { stored } = await engine.request("stats", {});
    if (stored > budget) await engine.request("evict", { budget, now: Date.now() });
  }

  /** Writes that end together share an eviction, which must begin after them all. */
  function evict(): Promise<void> {
    queued ??= running.then(() => {
      queued = undefined;
      // The write stands whatever happens here, and the next one tries again.
      running = evictIfOver().catch(ignore);
      return running;
    });
    return queued;
  }

  return {
    request(operation, fields, extras) {
      const sent = operation === "get" ? { ...fields, touch: true } : fields;
      const reply = engine.request(operation, sent, extras);
      return GROWING.has(operation) ? reply.then((stored) => evict().then(() => stored)) : reply;
    },
    close: () => engine.close(),
  };
}
