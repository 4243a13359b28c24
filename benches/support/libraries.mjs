// The contestants that are Node libraries. Each round has a process of its own, so that none pays
// for another's garbage.

import { fileURLToPath } from "node:url";
import { run } from "./measure.mjs";

const ROUND = fileURLToPath(new URL("library-round.mjs", import.meta.url));

export function library(name, workload, times = 1) {
  return async (scratch) => {
    const env = { ...process.env, XDG_CACHE_HOME: scratch };
    const { stdout } = await run(process.execPath, [ROUND, name, workload, scratch, times], {
      env,
    });
    return JSON.parse(stdout);
  };
}
