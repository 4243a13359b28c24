import assert from "node:assert/strict";
import { open } from "../dist/host-node/index.js";
import * as measure from "./support/measure.mjs";
import * as report from "./support/report.mjs";

const ARTIFACTS = 1_000_000;
const IN_FLIGHT = 512;
const LOOKUPS = 5 * measure.ROUNDS;

export function stat() {
  return measure.withScratch(async (directory) => {
    const samples = [];
    const filling = await measure.timeWithStalls(() => fill(directory, samples));
    await measure.run("sync");
    const byRef = measure.median(samples.map(({ ref }) => timeStat(directory, ref, ref)));
    const byName = measure.median(samples.map(({ name, ref }) => timeStat(directory, name, ref)));

    report.heading();
    report.note("Node put, to 1 million", [], filling.seconds, report.perSecond(ARTIFACTS));
    report.limit("longest stall", [], filling.stall, report.milliseconds, 0.05);
    report.note("disk used", [], await measure.diskUsage(directory), report.megabytes);
    report.limit("cairn stat REF", [], byRef, report.milliseconds, 0.03);
    report.limit("cairn stat NAME", [], byName, report.milliseconds, 0.03);
  });
}

/** Keeps the names and refs of evenly spread artifacts in `samples`. */
async function fill(directory, samples) {
  const store = await open(directory);
  await measure.inFlight(IN_FLIGHT, ARTIFACTS, async (index) => {
    const name = `artifact/${index}`;
    const { ref } = await store.put(`the content of ${name}`, { name });
    if (index % Math.floor(ARTIFACTS / LOOKUPS) === 0) samples.push({ name, ref });
  });
  assert.equal((await store.stats()).artifacts, ARTIFACTS);
  await store.close();
}

function timeStat(directory, id, ref) {
  const { seconds, result } = measure.timeCommand(directory, ["stat", id]);
  assert.equal(result.ref, ref);
  return seconds;
}
