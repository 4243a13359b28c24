import type { Driver } from "./driver.js";
import { hasCode } from "./errors.js";
import { LocalEngine } from "./local-engine.js";
import type { Engine } from "./protocol.js";
import type { OpenOptions } from "./types.js";

/** These make room, but need some first. */
const FREEING: ReadonlySet<string> = new Set(["delete", "gc", "evict"]);

/** Runs the module over `driver`, on this thread. */
export async function openEngine(
  module: WebAssembly.Module,
  driver: Driver,
  options: OpenOptions,
): Promise<Engine> {
  return spendingReserve(await LocalEngine.open(module, driver, options), driver);
}

function spendingReserve(engine: Engine, driver: Driver): Engine {
  const withReserve = driver.withReserve?.bind(driver);
  if (!withReserve) return engine;
  return {
    request(operation, fields, extras) {
      const attempt = engine.request(operation, fields, extras);
      if (!FREEING.has(operation)) return attempt;
      return attempt.catch((error: unknown) => {
        if (!hasCode(error, "NO_SPACE")) throw error;
        return withReserve(() => engine.request(operation, fields, extras));
      });
    },
    close: () => engine.close(),
  };
}
