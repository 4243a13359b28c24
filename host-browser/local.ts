import { MemoryDriver } from "../ts/drivers/memory-driver.js";
import type { Platform } from "../ts/engine/local-engine.js";
import { openEngine } from "../ts/engine/open-engine.js";
import type { Engine } from "../ts/engine/protocol.js";
import type { OpenOptions } from "../ts/store/types.js";
import { IndexedDBDriver } from "./indexeddb-driver.js";

/** Opens a database or `"memory:"` on this thread. */
export async function openHere(
  module: WebAssembly.Module,
  location: string,
  options: OpenOptions,
  platform?: Platform,
): Promise<Engine> {
  const driver =
    location === "memory:"
      ? new MemoryDriver()
      : (await IndexedDBDriver.open(location, options)).borrowing();
  return openEngine(module, driver, options, platform);
}
