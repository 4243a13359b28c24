import { CairnError, hasCode } from "./errors.js";
import type { Engine } from "./protocol.js";
import { ignore } from "./signals.js";

/** The requests that end a write. */
const GROWING: ReadonlySet<string> = new Set(["put", "commit"]);
const WRITING: ReadonlySet<string> = new Set([...GROWING, "begin", "write", "file"]);

/** Whether a write that failed this way may succeed if it is made again. */
export function hasMadeRoom(error: unknown): boolean {
  return hasCode(error, "NO_SPACE") && error.reason === "evicted";
}

/**
 * Marks what is read as used, and after each write evicts down to `budget` bytes. Storage that is
 * full before that loses half of what it holds.
 */
export function keepingWithin(budget: number, engine: Engine): Engine {
  let running: Promise<void> = Promise.resolve();
  let queued: Promise<void> | undefined;
  let halving: Promise<boolean> | undefined;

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

  /** Says whether that freed a fair share. */
  async function halve(): Promise<boolean> {
    const { stored: before } = await engine.request("stats", {});
    const fields = { budget: Math.floor(before / 2), now: Date.now() };
    return (await engine.request("evict", fields)).stored < 0.9 * before;
  }

  async function makeRoomAfter(error: unknown): Promise<never> {
    // With a reason, it is a quota or a count that the caller has set.
    if (!hasCode(error, "NO_SPACE") || error.reason) throw error;
    halving ??= halve().finally(() => (halving = undefined));
    if (!(await halving.catch(ignore))) throw error;
    const message = `${error.message}. Old entries have been evicted, so try again`;
    throw new CairnError("NO_SPACE", message, { cause: error, reason: "evicted" });
  }

  return {
    request(operation, fields, extras) {
      const sent = operation === "get" ? { ...fields, touch: true } : fields;
      const asked = engine.request(operation, sent, extras);
      const reply = WRITING.has(operation) ? asked.catch(makeRoomAfter) : asked;
      return GROWING.has(operation) ? reply.then((stored) => evict().then(() => stored)) : reply;
    },
    close: () => engine.close(),
  };
}
