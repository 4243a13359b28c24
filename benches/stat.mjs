import assert from "node:assert/strict";
import { open } from "../dist/host-node/index.js";
import * as measure from "./support/measure.mjs";
import * as report from "./support/report.mjs";

const ARTIFACTS = 1_000_000;
const IN_FLIGHT = 512;
const CHANGES = 10;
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

    const { first, creating, diffing } = await timeSnapshots(directory);
    report.note("the first snapshot", [], first, report.milliseconds);
    for (const [what, times] of Object.entries({ snapshot: creating, diff: diffing })) {
      report.limit(`${what} of 10 changes`, [], measure.median(times), report.milliseconds, 0.1);
      report.note(`${what}, at worst`, [], Math.max(...times), report.milliseconds);
    }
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

/** Each round changes a few entries, takes a snapshot and compares it with the one before. */
async function timeSnapshots(directory) {
  const [creating, diffing] = [[], []];
  const first = measure.timeCommand(directory, ["snapshot", "create", "round 0"]).seconds;
  for (let round = 1; round <= LOOKUPS; round++) {
    const store = await open(directory);
    for (let change = 0; change < CHANGES; change++) {
      const name = `artifact/${Math.floor((ARTIFACTS / CHANGES) * change) + round}`;
      await store.put(`round ${round} of ${name}`, { name });
    }
    await store.close();
    creating.push(measure.timeCommand(directory, ["snapshot", "create", `round ${round}`]).seconds);
    const diff = measure.timeCommand(directory, [
      "snapshot",
      "diff",
      `round ${round - 1}`,
      `round ${round}`,
    ]);
    assert.equal(diff.result.length, CHANGES);
    diffing.push(diff.seconds);
  }
  return { first, creating, diffing };
}
