// What operations cost, counted at the driver. Each runs on a new handle, whose caches are cold.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";
import { open } from "cairn-store";
import { KIB, MIB, concat, noise, weights } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { CountingDriver, wrap } from "./support/drivers.mjs";

const model = weights(64 * MIB);
const middle = model.length / 2;
const driver = new CountingDriver();

function costOf(work) {
  return driver.costOf(async () => {
    const store = await open(driver);
    await work(store);
    await store.close();
  });
}

const first = await costOf((store) => store.put(model, { name: "model" }));

test("a large file takes a write for each 4 MiB and a read for each 1 MiB, and few besides", async () => {
  assert.ok(first.writes <= 64 / 4 + 6, `${first.writes} writes`);
  const { reads, read } = await costOf((store) => store.get("model"));
  assert.ok(reads <= 64 + 40, `${reads} reads`);
  assert.ok(read < 1.02 * first.written, `${read} bytes read of ${first.written}`);
});

test("a 1 KiB range reads under 1 MiB", async () => {
  for (const offset of [0, middle, model.length - KIB]) {
    const { read, written } = await costOf(async (store) => {
      const range = await store.get("model", { offset, length: KIB });
      sameBytes(range, model.subarray(offset, offset + KIB));
    });
    assert.ok(read < MIB, `${read} bytes read`);
    assert.equal(written, 0);
  }
});

test("putting the same bytes again writes under 4 KiB", async () => {
  const { written } = await costOf((store) => store.put(model, { name: "again" }));
  assert.ok(written < 4 * KIB, `${written} bytes written`);
});

test("putting them with 100 bytes inserted writes under 1 MiB", async () => {
  const edited = concat([model.subarray(0, middle), noise(100), model.subarray(middle)]);
  const { written } = await costOf((store) => store.put(edited, { name: "edited" }));
  assert.ok(written < MIB, `${written} bytes written`);
});

test("puts made together share one commit", async () => {
  const values = Array.from({ length: 64 }, (_, index) => noise(KIB, index));
  const { commits } = await costOf((store) => Promise.all(values.map((it) => store.put(it))));
  assert.equal(commits, 1);
});

test("callers that start out of step come to share their commits", async () => {
  const counted = new CountingDriver();
  const write = (...args) =>
    turn()
      .then(turn)
      .then(() => counted.write(...args));
  const store = await open(wrap(counted, { write }));
  const caller = async (name) => {
    for (let index = 0; index < 40; index++) await store.put(`${index}`, { name });
  };
  const { commits } = await counted.costOf(() =>
    Promise.all([caller("early"), turn().then(() => caller("late"))]),
  );
  await store.close();
  assert.ok(commits < 60, `${commits} commits for 80 puts`);
});
