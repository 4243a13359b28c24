// Usage: collector.mjs STORE. Prints a line after each full collection, until its input ends.

import { writeSync } from "node:fs";
import { open } from "cairn-store";

const store = await open(process.argv[2]);
const collector = store.gcEvery(1, {
  full: true,
  onReport: (report) => writeSync(1, `${JSON.stringify(report)}\n`),
  onError(error) {
    throw error;
  },
});
process.stdin.resume().on("end", () => collector.stop().then(() => store.close()));
