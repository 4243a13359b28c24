// Back-pressure, aborts, closing, failures, and sharing the thread.

import assert from "node:assert/strict";
import { PassThrough } from "node:stream";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";
import { CairnError, MemoryDriver, open } from "cairn-store";
import { MIB, namesIn, noise, readAll } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { CountingDriver, gate, wrap } from "./support/drivers.mjs";
import { outputOf, startScript } from "./support/processes.mjs";
import { openFor, scratch } from "./support/scratch.mjs";

const ABORTED = { name: "AbortError" };

/** Gives work that needs no real IO every chance to run ahead. */
async function settle() {
  for (let count = 0; count < 200; count++) await turn();
}

test("a paused consumer halts reading", async (t) => {
  const driver = new CountingDriver();
  const store = await openFor(t, driver);
  const { ref } = await store.put(noise(48 * MIB));
  const reader = store.stream(ref).getReader();
  const { read } = await driver.costOf(() => reader.read().then(settle));
  assert.ok(read < 16 * MIB, `${read} bytes read`);
  await reader.cancel();
});

test("a stalled driver halts a fast producer", async (t) => {
  const blocks = new MemoryDriver();
  const disk = gate();
  const write = async (tier, ...rest) => {
    if (tier === 2) await disk.released;
    return blocks.write(tier, ...rest);
  };
  const store = await openFor(t, wrap(blocks, { write }));
  let produced = 0;
  async function* producer() {
    while (produced < 64) yield noise(MIB, produced++);
  }
  const put = store.put(producer());
  await settle();
  const whileStalled = produced;
  disk.release();
  assert.equal((await put).size, 64 * MIB);
  assert.ok(whileStalled <= 32, `${whileStalled} MiB taken`);
});

test("an endless chain of awaits lets timers run", async (t) => {
  const store = await openFor(t, "memory:");
  const { ref } = await store.put("abc");
  const timer = { hasFired: false };
  setTimeout(() => (timer.hasFired = true));
  let calls = 0;
  while (!timer.hasFired && calls++ < 1e6) await store.get(ref);
  assert.ok(timer.hasFired);
});

test("20,000 calls at once let the event loop turn between their replies", async (t) => {
  const store = await openFor(t, "memory:");
  let done = 0;
  const puts = Array.from({ length: 20_000 }, (_, n) => store.put(`${n}`).then(() => done++));
  await turn();
  assert.ok(done < puts.length);
  await Promise.all(puts);
  assert.equal((await store.stats()).artifacts, puts.length);
});

test("an idle open store does not keep the process alive", { timeout: 60_000 }, async (t) => {
  const idle = startScript("idle", await scratch());
  t.after(() => idle.child.kill());
  assert.equal(await outputOf(idle), "done\n");
});

test("a signal that has aborted already stops every call", async (t) => {
  const store = await openFor(t, "memory:");
  await store.put("abc", { name: "a" });
  const options = { signal: AbortSignal.abort() };
  await assert.rejects(store.put("def", options), ABORTED);
  await assert.rejects(store.get("a", options), ABORTED);
  await assert.rejects(readAll(store.stream("a", options)), ABORTED);
  await assert.rejects(namesIn(store, options), ABORTED);
  await assert.rejects(store.verify("a", options), ABORTED);
  await assert.rejects(store.repair(options), ABORTED);
  assert.deepEqual(await namesIn(store), ["a"]);
});

test("an abort or a throwing callback ends a call half way, and the store goes on", async (t) => {
  const store = await openFor(t, "memory:");
  await store.put(noise(24 * MIB), { name: "a" });
  const calls = [
    (options) => store.put(noise(8 * MIB, 1), options),
    (options) => store.get("a", options),
    (options) => readAll(store.stream("a", options)),
    (options) => store.verify("a", options),
  ];
  const reason = new Error("enough");
  const refuse = () => {
    throw reason;
  };
  for (const call of calls) {
    const aborter = new AbortController();
    const onProgress = () => aborter.abort(reason);
    await assert.rejects(call({ signal: aborter.signal, onProgress }), reason);
    await assert.rejects(call({ onProgress: refuse }), reason);
  }
  assert.deepEqual(await namesIn(store), ["a"]);
  assert.deepEqual((await store.verify()).damaged, []);
});

test("an abort ends a put whose source has stalled, and removes its blocks", async (t) => {
  const tiers = new Map();
  const blocks = new MemoryDriver();
  const driver = wrap(blocks, {
    write: (tier, key, bytes) => tiers.set(key, tier) && blocks.write(tier, key, bytes),
    delete: (tier, key) => tiers.delete(key) && blocks.delete(tier, key),
  });
  const dataBlocks = () => [...tiers.values()].filter((tier) => tier === 2).length;
  const store = await openFor(t, driver);
  const source = new PassThrough();
  source.write(noise(20 * MIB));
  const aborter = new AbortController();
  const put = store.put(source, { signal: aborter.signal });
  await settle();
  assert.ok(dataBlocks() > 0);
  aborter.abort();
  await assert.rejects(put, ABORTED);
  await settle();
  assert.deepEqual([source.destroyed, dataBlocks()], [true, 0]);
});

test("a source that fails stores nothing, and its error is the put's", async (t) => {
  const store = await openFor(t, "memory:");
  const reason = new Error("connection lost");
  async function* source() {
    yield noise(3 * MIB);
    throw reason;
  }
  await assert.rejects(store.put(source(), { name: "a" }), reason);
  assert.deepEqual(await namesIn(store), []);
});

test("close ends open streams and scans with CLOSED", async () => {
  const store = await open("memory:");
  const { ref } = await store.put(noise(8 * MIB));
  const reader = store.stream(ref).getReader();
  await reader.read();
  const endless = [store.put(new ReadableStream()), store.verify(), reader.closed];
  const checks = endless.map((call) => assert.rejects(call, { code: "CLOSED" }));
  await Promise.all([store.close(), ...checks]);
});

test("a driver's failure keeps its code and words, and loses nothing", async (t) => {
  const failures = [
    [new CairnError("NO_SPACE", "quota reached"), "NO_SPACE"],
    [new CairnError("READ_ONLY", "locked down"), "READ_ONLY"],
    [new TypeError("cable cut"), "IO"],
  ];
  const blocks = new MemoryDriver();
  let fail;
  const write = (...args) => (fail ? fail() : blocks.write(...args));
  const store = await openFor(t, wrap(blocks, { write }));
  await store.put(noise(2 * MIB), { name: "kept" });
  for (const [cause, code] of failures) {
    const throwing = () => {
      throw cause;
    };
    for (fail of [throwing, () => Promise.reject(cause)]) {
      const expected = { code, cause, message: new RegExp(cause.message) };
      await assert.rejects(store.put("small"), expected);
      await assert.rejects(store.put(noise(9 * MIB, 1)), expected);
      sameBytes(await store.get("kept"), noise(2 * MIB));
    }
  }
  fail = undefined;
  await store.put(noise(9 * MIB, 1), { name: "later" });
  assert.deepEqual(await store.verify(), { artifacts: 2, size: 11 * MIB, damaged: [] });
});

test("a trap fails every call, running, queued or later", async (t) => {
  const { instantiate } = WebAssembly;
  let isBroken = false;
  t.mock.method(WebAssembly, "instantiate", async (...args) => {
    const { exports } = await instantiate(...args);
    const tts_call = (...parameters) => {
      if (isBroken) throw new WebAssembly.RuntimeError("unreachable");
      return exports.tts_call(...parameters);
    };
    return { exports: { ...exports, tts_call } };
  });
  const store = await open(await scratch());
  const stopped = { code: "IO", message: /engine stopped \(unreachable\)/ };
  const puts = Array.from({ length: 2000 }, (_, n) => assert.rejects(store.put(`${n}`), stopped));
  await Promise.resolve();
  isBroken = true;
  await Promise.all(puts);
  await assert.rejects(store.stats(), stopped);
  await store.close();
});
