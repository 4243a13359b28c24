import assert from "node:assert/strict";
import { readFile, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { setImmediate } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import * as tensor from "cairn-store/tensor";
import { noise } from "./conformance/data.mjs";
import { builds } from "./hosts/plain.mjs";
import { callOn, openPage } from "./support/browser.mjs";
import { outputOf, start } from "./support/processes.mjs";
import { openFor, scratch } from "./support/scratch.mjs";
import { UNLIMITED, floats, idOf, live } from "./tensor/scenario.mjs";

const { AsyncTtsStore, FileHostIO, MemoryHostIO, TtsError, TtsStore } = tensor;
const pathTo = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const CAIRN = pathTo("../target/release/cairn");

const module = await tensor.tensorModule();
const expected = await live(TtsStore, module, new MemoryHostIO());

function delayed(io) {
  const later =
    (method) =>
    (...args) =>
      setImmediate().then(() => io[method](...args));
  const methods = ["readBlock", "writeBlock", "deleteBlock"];
  return Object.fromEntries(methods.map((method) => [method, later(method)]));
}

const onPage = (page, name) => callOn(page, "/tests/tensor/page.mjs", name, "weights");

test("tiers and counts survive a restart, and use brings a block back up", () => {
  assert.deepEqual(expected[0].blocks_by_tier, { hot: 1, warm: 0, cold: 7 });
  assert.deepEqual([expected[0].tensor_count, expected[0].ticks], [3, 25]);
  const [tick, wasDeleted, audit, failure] = expected.slice(9);
  assert.deepEqual([tick, wasDeleted], [{ blocks_moved: 7 }, true]);
  assert.deepEqual(
    audit.map((it) => it.event),
    [...Array(7).fill("promoted"), "removed"],
  );
  assert.deepEqual(failure, { name: "TtsStoreError", code: TtsError.TENSOR_EVICTED });
});

test("the full module, given as bytes, stores and gives the same bytes", async () => {
  const bytes = await readFile(new URL(import.meta.resolve("cairn-store/cairn.wasm")));
  assert.deepEqual(await live(TtsStore, bytes, new MemoryHostIO()), expected);
});

test("so do files", async () => {
  assert.deepEqual(await live(TtsStore, module, await FileHostIO.open(await scratch())), expected);
});

test("so does a host that answers later, with either module", async () => {
  for (const build of Object.values(builds)) {
    assert.deepEqual(await live(AsyncTtsStore, build, delayed(new MemoryHostIO())), expected);
  }
});

for (const browser of ["chromium", "firefox"]) {
  test(`so does IndexedDB in ${browser} without isolation, and a reload finds it`, async (t) => {
    const page = await openPage(t, browser, { isolated: false });
    assert.deepEqual(await onPage(page, "liveOnPage"), expected);
    await page.reload();
    await assert.rejects(onPage(page, "liveInWorker"), /cross-origin isolation/);
    await page.reload();
    const { hot, warm, cold } = (await onPage(page, "statsOf")).blocks_by_tier;
    assert.equal(hot + warm + cold, 7);
  });

  test(`so does the synchronous store in a worker of ${browser}, over IndexedDB`, async (t) => {
    const page = await openPage(t, browser, { isolated: true });
    assert.deepEqual(await onPage(page, "liveInWorker"), expected);
  });
}

test("so does Deno, on files", async () => {
  const deno = pathTo("runtimes/node_modules/.bin/deno");
  const args = [
    "run",
    "--allow-read",
    "--allow-write",
    "--no-remote",
    pathTo("tensor/on-files.mjs"),
  ];
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: "1" };
  const printed = await outputOf(start(deno, [...args, await scratch()], "", env));
  assert.deepEqual(JSON.parse(printed), expected);
});

test("wasmtime writes the files that Node writes, in every tier", async (t) => {
  const [native, node, work] = [await scratch(), await scratch(), await scratch()];
  const cairn = (...args) => outputOf(start(CAIRN, ["--store", native, "tensor", ...args]));
  const values = floats(5001, 3);
  const header = `{'descr': '<f4', 'fortran_order': False, 'shape': (5001,), }`.padEnd(117);
  const npy = [Buffer.from(`\x93NUMPY\x01\x00\x76\x00${header}\n`, "latin1"), values];
  await writeFile(join(work, "array.npy"), npy);
  await cairn("import", join(work, "array.npy"));

  const outline = Buffer.from(await (await openFor(t, native)).get("tensors/array"));
  const whole = BigInt(`0x${JSON.parse(outline.toString().split("\n")[0]).tensors[0].id}`);
  const id = { hi: whole >> 64n, lo: BigInt.asUintN(64, whole) };
  const store = await TtsStore.create(module, await FileHostIO.open(node));
  store.put(id, 0, values);
  for (const [tier, ticks] of Object.entries({ hot: 0, warm: 5, cold: 20 })) {
    await cairn("tick", "--count", `${ticks}`);
    for (let tick = 0; tick < ticks; tick++) store.tick(UNLIMITED);
    const [ours, theirs] = await Promise.all(
      [node, native].map(async (root) => {
        const names = (await readdir(join(root, "tensors", tier))).toSorted();
        return Promise.all(names.map((name) => readFile(join(root, "tensors", tier, name))));
      }),
    );
    assert.ok(ours.length > 0);
    assert.deepEqual(ours, theirs, tier);
  }
  await cairn("export", "array", "-o", join(work, "out.npy"));
  const exported = (await readFile(join(work, "out.npy"))).subarray(128);
  assert.deepEqual(exported, Buffer.from(store.get(id, 0).buffer));

  await (await openFor(t, node)).put("a directory of tensors can become a store");
});

test("calls that overlap run in order, on the values that they were given", async () => {
  const store = await AsyncTtsStore.create(module, delayed(new MemoryHostIO()));
  const values = new Float32Array(1);
  const reads = [127, 254, 508].map((value) => {
    void store.put(idOf(0), 0, values.fill(value));
    return store.get(idOf(0), 0);
  });
  assert.deepEqual(
    (await Promise.all(reads)).map(([value]) => value),
    [127, 254, 508],
  );
});

const keyOf = (number) => Uint8Array.of(...Array(18).fill(0), number >> 8, number);

test("the memory host acts as a map, and its buffers stay at least half full", () => {
  const [io, model, given] = [new MemoryHostIO(), new Map(), []];
  let seed = 1;
  const below = (limit) => (seed = (seed * 48271) % 2147483647) % limit;
  for (let step = 0; step < 30_000; step++) {
    // Most writes go to a few keys, so the others' blocks are left among garbage.
    const [tier, number] = [below(3), below(below(10) ? 10 : 1000)];
    const data = new Uint8Array(below(below(50) ? 1000 : 9000)).fill(step);
    if (below(4) === 0) {
      io.deleteBlock(tier, keyOf(number));
      model.set(`${tier} ${number}`, null);
    } else {
      io.writeBlock(tier, keyOf(number), data);
      model.set(`${tier} ${number}`, data.slice());
      if (step % 100 === 0) given.push([io.readBlock(tier, keyOf(number)), data.slice()]);
      data.fill(0);
    }
  }
  const [buffers, sum] = [new Set(), (all) => all.reduce((a, it) => a + (it?.byteLength ?? 0), 0)];
  for (const [name, data] of model) {
    const [tier, number] = name.split(" ").map(Number);
    given.push([io.readBlock(tier, keyOf(number)), data]);
    buffers.add(given.at(-1)[0]?.buffer);
  }
  for (const [found, data] of given) assert.deepEqual(found, data);
  assert.ok(sum([...buffers]) < 2.2 * sum([...model.values()]) + 65536);
});

test("it keeps apart so many keys that some hashes must clash", () => {
  const io = new MemoryHostIO();
  // Among 200,000 random keys, about 18 pairs share a hash of 30 bits.
  const keys = Array.from({ length: 200_000 }, (_, seed) => noise(20, seed));
  for (const key of keys) io.writeBlock(0, key, key);
  for (const half of [0, 1]) {
    for (const [index, key] of keys.entries()) if (index % 2 === half) io.deleteBlock(0, key);
    const wrong = keys.filter((key, index) => {
      const found = io.readBlock(0, key);
      return index % 2 <= half ? found !== null : Buffer.compare(found, key) !== 0;
    });
    assert.equal(wrong.length, 0);
  }
});

test("a host that builds on the memory host may keep what it is given", async () => {
  const kept = [];
  class Keeper extends MemoryHostIO {
    writeBlock(tier, key, data) {
      kept.push([data, data.slice()]);
      super.writeBlock(tier, key, data);
    }
  }
  assert.deepEqual(await live(TtsStore, module, new Keeper()), expected);
  for (const [data, copy] of kept) assert.deepEqual(new Uint8Array(data.buffer), copy);
});

test("a failing host's own error is the cause", async () => {
  const cause = new Error("the disk is full");
  const io = new MemoryHostIO();
  io.writeBlock = () => {
    throw cause;
  };
  for (const [Store, host] of [
    [TtsStore, io],
    [AsyncTtsStore, delayed(io)],
  ]) {
    const store = await Store.create(module, host);
    const failure = { code: TtsError.IO_ERROR, message: /block 3 .* is full/, cause };
    await assert.rejects(async () => store.put(idOf(0), 3, floats(4)), failure);
  }
  await assert.rejects(TtsStore.create(module, delayed(io)), /needs an AsyncTtsStore/);
});

test("wrong arguments are refused, not wrapped around", async () => {
  const store = await TtsStore.create(module, new MemoryHostIO());
  const reserved = { hi: 0x74743a6e72696163n, lo: 0x2e7865646e693a73n };
  const calls = [
    () => store.put({ hi: 1, lo: 2 }, 0, floats(1)),
    () => store.put({ hi: 2n ** 64n, lo: 0n }, 0, floats(1)),
    () => store.put(reserved, 0, floats(1)),
    () => store.put(idOf(0), 0, [1]),
    () => store.get(idOf(0), -1),
    () => store.get(idOf(0), 0.5),
    () => store.tick({ bytes: 1 }),
  ];
  for (const call of calls) assert.throws(call, { code: TtsError.INVALID_INPUT });
  const failure = { code: TtsError.INVALID_POLICY, message: /max_total_bytes/ };
  assert.throws(() => store.setPolicy({ max_total_bytes: NaN }), failure);
  assert.throws(() => store.setPolicy({ hot_min_score: Infinity }), /hot_min_score/);
  store.setPolicy({ max_total_bytes: Infinity });
  store.dispose();
  store.dispose();
  assert.throws(() => store.stats(), { code: TtsError.INVALID_HANDLE });
});
