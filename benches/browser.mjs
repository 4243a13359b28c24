// Cairn and Helia's unixfs, both on IndexedDB in Chromium. The browser restarts between put and get.

import assert from "node:assert/strict";
import { stat, symlink } from "node:fs/promises";
import { join } from "node:path";
import { build } from "esbuild";
import { callOn, openTab, serve, startBrowser } from "../tests/support/browser.mjs";
import { CAIRN, ROOT, contest, run, withScratch } from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { SMALL, weightsPath } from "./support/workloads.mjs";

export async function browser() {
  const path = await weightsPath();
  await withScratch(async (site) => {
    await Promise.all(["dist", "tests"].map((it) => symlink(join(ROOT, it), join(site, it))));
    await symlink(path, join(site, "weights"));
    await build({
      entryPoints: [join(ROOT, "benches/support/browser-round.mjs")],
      outfile: join(site, "round.js"),
      external: ["/dist/*"],
      bundle: true,
      format: "esm",
    });
    const { stdout } = await run(CAIRN, ["--store", join(site, "store"), "put", path]);
    await withCleanUp(async (scope) => {
      const url = await serve(scope, { root: site });
      report.heading();
      await compare(url, "small", SMALL, report.perSecond(SMALL.count), [10, 3]);
      const parts = await contest({
        "the commits alone": (profile) => phase(url, profile, "commits", SMALL),
        "the puts into memory": (profile) => timeInMemory(url, profile),
      });
      for (const [name, { seconds }] of Object.entries(parts)) {
        report.note(`small: ${name}`, [], seconds, report.perSecond(SMALL.count));
      }
      const throughput = report.throughput((await stat(path)).size);
      await compare(url, "weights", { inFlight: 1, ref: stdout.trim() }, throughput, [1.2, 1]);
    });
  });
}

async function compare(url, workload, settings, show, [putTarget, getTarget]) {
  const { cairn, ...peers } = await contest({
    Helia: (profile) => round(url, profile, "helia", settings),
    cairn: (profile) => round(url, profile, "cairn", settings),
  });
  const best = (figure) => report.best(peers, figure);
  report.speed(`${workload} put`, best("put"), cairn.put, show, putTarget);
  report.speed(`${workload} get`, best("get"), cairn.get, show, getTarget);
  report.limit("longest stall of the page", best("stall"), cairn.stall, report.milliseconds, 0.05);
  report.limit("engine memory", [], cairn.memory, report.mebibytes, 128 << 20);
}

function phase(url, userDataDir, ...args) {
  return withCleanUp(async (scope) => {
    const page = await openTab(await startBrowser(scope, "chromium", { userDataDir }), url);
    const result = await callOn(page, "/round.js", ...args);
    return { ...result, memory: (await page.workers()[0]?.evaluate("engineMemory()")) ?? 0 };
  });
}

async function timeInMemory(url, profile) {
  return { seconds: (await phase(url, profile, "put", "memory", SMALL)).seconds };
}

async function round(url, profile, library, settings) {
  const put = await phase(url, profile, "put", library, settings);
  if (library === "cairn" && settings.ref) assert.deepEqual(put.ids, [settings.ref]);
  const get = await phase(url, profile, "get", library, settings, put.ids);
  const worst = (figure) => Math.max(put[figure], get[figure]);
  return { put: put.seconds, get: get.seconds, stall: worst("stall"), memory: worst("memory") };
}

/** Lends `work` an `after`, as a test has. */
async function withCleanUp(work) {
  const steps = [];
  try {
    return await work({ after: (step) => steps.unshift(step) });
  } finally {
    for (const step of steps) await step();
  }
}
