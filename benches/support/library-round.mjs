// Usage: library-round.mjs LIBRARY WORKLOAD SCRATCH TIMES. Puts the workload, opens the store anew,
// gets it back, checks it, and prints the figures.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import cacache from "cacache";
import { open } from "../../dist/host-node/index.js";
import { diskUsage, inFlight, run, timeWithStalls } from "./measure.mjs";
import { SMALL, treePath, weightsPath } from "./workloads.mjs";

const [library, workload, scratch, times] = process.argv.slice(2);
const directory = join(scratch, "store");

const LIBRARIES = {
  cairn: () => open(directory),
  cacache: () => ({
    put: (bytes, { name }) => cacache.put(directory, name, bytes),
    get: async (name) => (await cacache.get(directory, name)).data,
    close() {},
  }),
};

const WORKLOADS = {
  small: () =>
    valuesWorkload(Array.from({ length: SMALL.count * times }, () => randomBytes(SMALL.size))),
  weights: async () => valuesWorkload([await readFile(await weightsPath())]),
  async tree() {
    const [input, out] = [await treePath(), join(scratch, "out")];
    return {
      put: (store) => store.putPath(input, { name: "it" }),
      get: (store) => store.getPath("it", out),
      check: () => run("diff", ["-rq", input, out]),
    };
  },
};

function valuesWorkload(values) {
  const results = values.map(() => undefined);
  const forEach = (job) => inFlight(SMALL.inFlight, values.length, job);
  return {
    put: (store) => forEach((n) => store.put(values[n], { name: `value/${n}` })),
    get: (store) => forEach(async (n) => (results[n] = await store.get(`value/${n}`))),
    check: () => values.forEach((value, n) => assert.ok(value.equals(results[n]))),
  };
}

async function timePhase(phase) {
  const store = await LIBRARIES[library]();
  return timeWithStalls(async () => {
    await phase(store);
    await store.close();
  });
}

const phases = await WORKLOADS[workload]();
const put = await timePhase(phases.put);
const get = await timePhase(phases.get);
await phases.check();
const stall = Math.max(put.stall, get.stall);
const size = await diskUsage(directory);
console.log(JSON.stringify({ put: put.seconds, get: get.seconds, stall, size }));
