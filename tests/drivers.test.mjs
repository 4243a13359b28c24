// The memory driver's budget, and what Miniflare's R2 never does.

import assert from "node:assert/strict";
import { test } from "node:test";
import { MemoryDriver, open } from "cairn-store";
import { R2Driver } from "cairn-store/cloudflare";
import { driverTests } from "cairn-store/conformance";
import { MIB, noise, utf8 } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { wrap } from "./support/drivers.mjs";
import { openFor } from "./support/scratch.mjs";

test("a memory driver keeps to its budget, and when full still reads and deletes", async (t) => {
  const driver = new MemoryDriver({ maxBytes: 8 * MIB });
  const store = await openFor(t, driver);
  await store.put(noise(5 * MIB), { name: "large" });
  await assert.rejects(store.put(noise(9 * MIB, 1)), {
    code: "NO_SPACE",
    message: /8388608 bytes/,
  });
  for (let size = MIB, seed = 2; size >= 1; seed++) {
    const { code = "stored" } = await store.put(noise(size, seed)).catch((error) => error);
    if (code === "NO_SPACE") size >>= 1;
    else assert.equal(code, "stored");
  }
  sameBytes(await store.get("large"), noise(5 * MIB));
  assert.deepEqual(await store.delete("large"), { removed: 1 });
  await store.gc({ full: true });
  await store.put(noise(3 * MIB, 1));
  assert.ok(driver.bytes <= 8 * MIB);
});

test("a cache whose storage is full evicts, and tries again what can be read again", async (t) => {
  const store = await openFor(t, new MemoryDriver({ maxBytes: 12 * MIB }), { budget: 2e9 });
  for (let seed = 0; seed < 30; seed++) {
    const bytes = noise(seed % 2 === 0 ? 2 * MIB : MIB / 2, seed);
    sameBytes(await store.get((await store.put(bytes)).ref), bytes);
  }
  const putStream = (seed) => store.put(new Blob([noise(2 * MIB, seed)]).stream());
  let seed = 30;
  const fill = async () => {
    while (seed < 40) await putStream(++seed);
  };
  await assert.rejects(fill(), { code: "NO_SPACE", reason: "evicted" });
  await putStream(seed);
  await assert.rejects(store.put(noise(13 * MIB)), { code: "NO_SPACE", reason: undefined });
});

test("a tenant's quota evicts nothing", async (t) => {
  const store = await openFor(t, "memory:", { budget: 2e9 });
  for (const seed of [1, 2, 3]) await store.put(noise(MIB, seed));
  await store.quota("small", 1);
  await assert.rejects(store.put("too long", { tenant: "small" }), { reason: "quota" });
  assert.equal((await store.stats()).artifacts, 3);
});

test("a write that R2 throttles is settled by looking, and tried again", async () => {
  for (const isTaken of [true, false]) {
    let puts = 0;
    const bucket = {
      head: async () => (isTaken ? {} : null),
      put: async () => (puts++ > 0 ? {} : Promise.reject(new Error("put: slow down (10058)"))),
    };
    assert.equal(await new R2Driver(bucket).write(0, "commits/1", utf8("a")), !isTaken);
  }
});

test("the exported suite fails a driver that overwrites", async () => {
  const inner = new MemoryDriver();
  const write = (tier, key, bytes) => (inner.delete(tier, key), inner.write(tier, key, bytes));
  const tests = driverTests(open, () => wrap(inner, { write }));
  await assert.rejects(tests.find(({ name }) => name.includes("race")).run(), /to be \[false/);
});
