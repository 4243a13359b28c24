import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import type { Platform } from "../ts/engine/local-engine.js";
import { packagedUrl } from "./module.js";
import { forgetAllNotes } from "./notes.js";

export const NODE: Platform = {
  cores: availableParallelism,
  startHelper({ onMessage, onFailure }) {
    // The program's own flags and preloaded modules are no concern of a helper.
    return new Worker(packagedUrl("host-node/helper.js"), { execArgv: [], env: {} })
      .on("message", onMessage)
      .on("error", onFailure)
      .on("messageerror", onFailure)
      .on("exit", onFailure);
  },
  onDamage: forgetAllNotes,
};
