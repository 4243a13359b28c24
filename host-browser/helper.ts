// A store's worker gets its helpers by starting its own script again, under another name.

import type { Platform } from "../ts/local-engine.js";
import { serveErrands } from "../ts/serve-errands.js";

export const HELPER_NAME = "cairn-helper";

export const IN_WORKER: Platform = {
  cores: () => navigator.hardwareConcurrency,
  startHelper({ onMessage, onFailure }) {
    const worker = new Worker(location.href, { type: "module", name: HELPER_NAME });
    worker.addEventListener("message", ({ data }) => onMessage(data));
    worker.addEventListener("messageerror", onFailure);
    worker.addEventListener("error", (event) => {
      // Otherwise the page would take it for a failure of the store's worker.
      event.preventDefault();
      onFailure();
    });
    return worker;
  },
};

export function becomeHelper(): void {
  const listener = serveErrands((message, transfer) => self.postMessage(message, { transfer }));
  self.addEventListener("message", ({ data }) => listener(data));
}
