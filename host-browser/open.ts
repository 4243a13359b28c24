import { type Driver, isDriver } from "../ts/engine/driver.js";
import { invalidInput } from "../ts/engine/errors.js";
import { openEngine } from "../ts/engine/open-engine.js";
import { checkOpenOptions } from "../ts/engine/options.js";
import type { Engine } from "../ts/engine/protocol.js";
import type { OpenOptions } from "../ts/store/types.js";
import { orBundle } from "../ts/sync/bundle-file.js";
import { BrowserStore } from "./browser-store.js";
import { compileAt } from "./compile.js";
import { openHere } from "./local.js";
import { WorkerEngine } from "./worker-engine.js";

/** Such a location is surely not meant as the name of a database. */
const NO_NAME = /^(?:$|[a-z][a-z0-9+.-]+:\/\/|memory:.)/i;

export interface BrowserOpenOptions extends OpenOptions {
  /** Where `cairn.wasm` is served, or the compiled module. */
  wasm?: string | URL | WebAssembly.Module;
  /** Likewise for `cairn-annex.wasm`, which only users' steps and signatures need. */
  annex?: string | URL | WebAssembly.Module;
  /** Where `cairn-worker.js` is served, or false to run the engine on the calling thread. */
  worker?: string | URL | false;
}

/** How an entry point finds the package's files. */
export interface Assets {
  compileEngine(): Promise<WebAssembly.Module>;
  compileAnnex(): Promise<WebAssembly.Module>;
  startWorker(): Worker;
}

export async function openWith(
  assets: Assets,
  given: string | URL | Blob | Driver,
  options: BrowserOpenOptions | undefined,
): Promise<BrowserStore> {
  const checked = checkOpenOptions(options);
  const { wasm, annex, worker } = options ?? {};
  const location = await orBundle(given);
  if (!isDriver(location) && (typeof location !== "string" || NO_NAME.test(location))) {
    throw invalidInput(
      'a location must be the name of a database, a bundle, "memory:" or a driver',
    );
  }
  if (worker && !isAddress(worker)) throw invalidInput("worker must be a URL or false");

  const module = await moduleFor("wasm", wasm, assets.compileEngine);
  const storeOn = (engine: Engine): BrowserStore =>
    new BrowserStore(engine, () => moduleFor("annex", annex, assets.compileAnnex));
  if (isDriver(location)) return storeOn(await openEngine(module, location, checked));
  if (worker === false || (!worker && typeof document === "undefined")) {
    return storeOn(await openHere(module, location, checked));
  }
  const start = worker ? () => new Worker(worker, { type: "module" }) : assets.startWorker;
  return storeOn(await WorkerEngine.open(start, { module, location, options: checked }));
}

async function moduleFor(
  option: string,
  wasm: unknown,
  compileOwn: () => Promise<WebAssembly.Module>,
): Promise<WebAssembly.Module> {
  if (wasm === undefined || wasm === null) return compileOwn();
  if (isAddress(wasm)) return compileAt(wasm);
  if (wasm instanceof WebAssembly.Module) return wasm;
  throw invalidInput(`${option} must be a URL or a compiled module`);
}

function isAddress(value: unknown): value is string | URL {
  return typeof value === "string" || value instanceof URL;
}
