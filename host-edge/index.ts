// The entry point for Cloudflare Workers.

import annex from "../cairn-annex.wasm";
import module from "../cairn.wasm";
import { MemoryDriver } from "../ts/drivers/memory-driver.js";
import { type Driver, isDriver } from "../ts/engine/driver.js";
import { invalidInput } from "../ts/engine/errors.js";
import { stopSharingTurns } from "../ts/engine/event-loop.js";
import { openEngine } from "../ts/engine/open-engine.js";
import { checkOpenOptions } from "../ts/engine/options.js";
import { Store } from "../ts/store/store.js";
import type { OpenOptions } from "../ts/store/types.js";
import { orBundle } from "../ts/sync/bundle-file.js";

export * from "../ts/index.js";

/** All the requests of an isolate share 128 MB. */
const CACHE_BYTES = 8 << 20;
const MEMORY_DRIVER_BYTES = 64 << 20;

/** Opens a driver, a bundle or `"memory:"`. Creates the store unless `readOnly` is set. */
export async function open(
  location: string | URL | Blob | Driver,
  options?: OpenOptions,
): Promise<Store> {
  const checked = checkOpenOptions(options);
  const driver =
    location === "memory:"
      ? new MemoryDriver({ maxBytes: MEMORY_DRIVER_BYTES })
      : await orBundle(location);
  if (!isDriver(driver)) {
    throw invalidInput(
      'a location must be a DurableObjectDriver, an R2Driver, a bundle or "memory:"',
    );
  }
  stopSharingTurns();
  checked.cacheBytes ??= CACHE_BYTES;
  return new Store(await openEngine(module, driver, checked), async () => annex);
}
