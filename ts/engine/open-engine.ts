import { keepingWithin } from "./cache-mode.js";
import type { Driver } from "./driver.js";
import { CairnError, hasCode, messageOf } from "./errors.js";
import { LocalEngine, type Platform } from "./local-engine.js";
import type { OpenOptions } from "./options.js";
import type { Engine } from "./protocol.js";

const COLLECTING: ReadonlySet<string> = new Set(["gc", "evict"]);
/** These make room, but need some first. */
const FREEING: ReadonlySet<string> = new Set(["delete", ...COLLECTING]);

/** Runs the module over `driver`, on this thread. */
export async function openEngine(
  module: WebAssembly.Module,
  driver: Driver,
  options: OpenOptions,
  platform?: Platform,
): Promise<Engine> {
  const engine = await LocalEngine.open(module, driver, options, platform);
  const collecting = spendingReserve(namingTheDead(engine, driver), driver);
  return options.budget === undefined ? collecting : keepingWithin(options.budget, collecting);
}

/** Before each collection, lets the driver tidy up and say which writers have ended. */
function namingTheDead(engine: Engine, driver: Driver): Engine {
  async function findDead(isDryRun: boolean): Promise<string[] | undefined> {
    const { owners } = await engine.request("owners", {});
    try {
      if (!isDryRun) await driver.tidy?.();
      return await driver.findDead?.(owners);
    } catch (cause) {
      throw new CairnError("IO", `cannot tell which writers have ended: ${messageOf(cause)}`, {
        cause,
      });
    }
  }
  return {
    request(operation, fields, extras) {
      if (!COLLECTING.has(operation)) return engine.request(operation, fields, extras);
      const isDryRun = "dry_run" in fields && fields.dry_run === true;
      return findDead(isDryRun)
        .then((dead) => engine.request(operation, { ...fields, dead }, extras))
        .finally(() => isDryRun || driver.collected?.());
    },
    close: () => engine.close(),
  };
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
