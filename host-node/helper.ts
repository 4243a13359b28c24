// The script of a helper's thread.

import { parentPort } from "node:worker_threads";
import { serveErrands } from "../ts/engine/serve-errands.js";

parentPort?.on(
  "message",
  serveErrands((message, transfer) => parentPort?.postMessage(message, transfer)),
);
