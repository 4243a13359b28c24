import type { Platform } from "../ts/local-engine.js";
import { MemoryDriver } from "../ts/memory-driver.js";
import { openEngine } from "../ts/open-engine.js";
import type { Engine } from "../ts/protocol.js";
import type { OpenOptions } from "../ts/types.js";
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
