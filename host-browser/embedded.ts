// The entry point for bundlers that would leave the package's files behind. It carries them as text.

import type { Driver } from "../ts/engine/driver.js";
import type { BrowserStore } from "./browser-store.js";
import { compilePacked } from "./compile.js";
import { ENGINE, WORKER } from "./generated/embedded.js";
import { type Assets, type BrowserOpenOptions, openWith } from "./open.js";

export * from "./exports.js";

let workerUrl: string | undefined;

const EMBEDDED: Assets = {
  compileEngine: () => compilePacked(ENGINE),
  compileAnnex: async () => compilePacked((await import("./generated/annex.js")).ANNEX),
  startWorker() {
    workerUrl ??= URL.createObjectURL(new Blob([WORKER], { type: "text/javascript" }));
    return new Worker(workerUrl);
  },
};

/** Opens a database, a bundle, `"memory:"` or a driver. Creates a store unless `readOnly`. */
export function open(
  location: string | URL | Blob | Driver,
  options?: BrowserOpenOptions,
): Promise<BrowserStore> {
  return openWith(EMBEDDED, location, options);
}
