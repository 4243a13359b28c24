import { MemoryDriver } from "../ts/drivers/memory-driver.js";
import { type Driver, isDriver } from "../ts/engine/driver.js";
import { invalidInput } from "../ts/engine/errors.js";
import { openEngine } from "../ts/engine/open-engine.js";
import { checkOpenOptions } from "../ts/engine/options.js";
import type { OpenOptions } from "../ts/store/types.js";
import { driverOf, orBundle } from "../ts/sync/bundle-file.js";
import { DiskFile } from "./bundle-file.js";
import { DirectoryDriver } from "./directory-driver.js";
import { loadModule } from "./module.js";
import { NodeStore } from "./node-store.js";
import { isPath } from "./paths.js";
import { NODE } from "./platform.js";

export * from "../ts/index.js";
export type { GetPathOptions, GetResult } from "./get-path.js";
export type { PutPathOptions } from "./put-path.js";
export { DirectoryDriver, type NodeStore };

/**
 * Opens a directory, `"memory:"` or a driver, and creates the store unless `readOnly` is set.
 * A bundle, which is a file, a Blob or a URL of HTTP, can only be read.
 */
export async function open(
  location: string | URL | Blob | Driver,
  options?: OpenOptions,
): Promise<NodeStore> {
  const checked = checkOpenOptions(options);
  const driver = await driverFor(await orBundle(location), checked);
  const engine = await openEngine(await loadModule(), driver, checked, NODE);
  return new NodeStore(engine, driver instanceof DirectoryDriver ? driver.directory : undefined);
}

async function driverFor(location: unknown, options: OpenOptions): Promise<Driver> {
  if (isDriver(location)) return location;
  if (location === "memory:") return new MemoryDriver();
  if (!isPath(location))
    throw invalidInput('a location must be a directory, a bundle, "memory:" or a driver');
  const file = await DiskFile.open(location);
  return file ? driverOf(file) : DirectoryDriver.open(location, options);
}
