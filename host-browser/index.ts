// The entry point for pages without a bundler, and for bundlers that follow `new URL` to a file.

import type { Driver } from "../ts/engine/driver.js";
import type { BrowserStore } from "./browser-store.js";
import { compileAt } from "./compile.js";
import { type Assets, type BrowserOpenOptions, openWith } from "./open.js";

export * from "./exports.js";

// Bundlers know these expressions by their exact shape.
const FILES: Assets = {
  compileEngine: () => compileAt(new URL("../cairn.wasm", import.meta.url)),
  compileAnnex: () => compileAt(new URL("../cairn-annex.wasm", import.meta.url)),
  startWorker: () => new Worker(new URL("../cairn-worker.js", import.meta.url), { type: "module" }),
};

/** Opens a database, a bundle, `"memory:"` or a driver. Creates a store unless `readOnly`. */
export function open(
  location: string | URL | Blob | Driver,
  options?: BrowserOpenOptions,
): Promise<BrowserStore> {
  return openWith(FILES, location, options);
}
