import { checkOpenOptions } from "../ts/arguments.js";
import { type Driver, isDriver } from "../ts/driver.js";
import { invalidInput } from "../ts/errors.js";
import { MemoryDriver } from "../ts/memory-driver.js";
import { openEngine } from "../ts/open-engine.js";
import type { OpenOptions } from "../ts/types.js";
import { DirectoryDriver } from "./directory-driver.js";
import { loadModule } from "./module.js";
import { NodeStore } from "./node-store.js";

export * from "../ts/index.js";
export type { GetPathOptions, GetPathResult } from "./get-path.js";
export type { PutPathOptions } from "./put-path.js";
export { DirectoryDriver, NodeStore };

/** Such a location is surely not meant as the name of a directory. */
const SCHEME = /^(?:[a-z][a-z0-9+.-]+:\/\/|zfs:|memory:)/i;

/** Opens a directory, `"memory:"` or a driver. Creates the store unless `readOnly` is set. */
export async function open(
  location: string | URL | Driver,
  options?: OpenOptions,
): Promise<NodeStore> {
  const checked = checkOpenOptions(options);
  const driver = await driverFor(location, checked);
  const engine = await openEngine(await loadModule(), driver, checked);
  return new NodeStore(engine, driver instanceof DirectoryDriver ? driver.directory : undefined);
}

async function driverFor(location: unknown, options: OpenOptions): Promise<Driver> {
  if (isDriver(location)) return location;
  if (location === "memory:") return new MemoryDriver();
  const isDirectory =
    typeof location === "string"
      ? !SCHEME.test(location)
      : location instanceof URL && location.protocol === "file:";
  if (!isDirectory) throw invalidInput('a location must be a directory, "memory:" or a driver');
  return DirectoryDriver.open(location as string | URL, options);
}
