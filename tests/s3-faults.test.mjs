import assert from "node:assert/strict";
import { test } from "node:test";
import { KIB, MIB, generator, namesIn, noise, utf8 } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { s3Error } from "./support/proxy.mjs";
import { newLocation, objectRequest, objectsAt, proxyFor, storeAt } from "./support/s3-stores.mjs";

const ANY_REQUEST = [
  { fault: "drop" },
  { fault: "cut" },
  { delay: 80 },
  { refuse: [503, s3Error("SlowDown")] },
  { refuse: [500, s3Error("InternalError")] },
];
const FAULTS = {
  GET: [...ANY_REQUEST, { fault: "truncate" }],
  DELETE: ANY_REQUEST,
  PUT: [
    ...ANY_REQUEST,
    { fault: "lie" },
    { fault: "late", delay: 100 },
    { refuse: [409, s3Error("ConditionalRequestConflict")] },
  ],
};

test("each kind of fault, on the first try of every put, changes nothing", async (t) => {
  const runs = FAULTS.PUT.map(async (fault) => {
    const [location, tried] = [newLocation(), new Set()];
    const isFirstTry = ({ method, url }) => method === "PUT" && !tried.has(url) && tried.add(url);
    const proxy = await proxyFor(t, (request) => (isFirstTry(request) ? fault : {}));
    await storeAt(location, proxy).put(noise(5 * MIB), { name: "model" });
    // A commit that was made twice would fail the second time.
    await storeAt(location).put(utf8("x"), { name: "gone" });
    assert.deepEqual(await storeAt(location, proxy).delete("gone"), { removed: 1 });
    sameBytes(await storeAt(location).get("model"), noise(5 * MIB));
    assert.deepEqual((await storeAt(location).verify()).damaged, []);
  });
  await Promise.all(runs);
});

test("a block that is lost or damaged in the bucket is reported, not returned", async () => {
  const location = newLocation();
  const store = storeAt(location);
  await store.put(noise(600 * KIB), { name: "model" });
  const block = (await objectsAt(location)).find((name) => name.startsWith("data/"));
  const { bytes } = await objectRequest("GET", location, block);
  for (const damaged of [Buffer.from(bytes).fill(0, 9000, 9100), bytes.subarray(0, 10), "", null]) {
    await objectRequest(damaged === null ? "DELETE" : "PUT", location, block, damaged);
    await assert.rejects(store.get("model"), { code: "CORRUPT" });
  }
});

test("Ctrl-C ends a put whose server has stopped answering", async (t) => {
  const proxy = await proxyFor(t, ({ url }) => {
    if (!url.includes("/data/") || url.endsWith("/0000000000000001")) return {};
    put.child.kill("SIGINT");
    return { fault: "stall" };
  });
  const location = newLocation();
  const put = storeAt(location, proxy, { AWS_TIMEOUT: "1h" }).start(["put", "-"], noise(20 * MIB));
  assert.equal((await put.finished).signal, "SIGINT");
  assert.deepEqual(await namesIn(storeAt(location)), []);
});

test("four writers and a collector lose nothing through a faulty proxy", async (t) => {
  const [location, random] = [newLocation(), generator(6)];
  const spoiled = { GET: 0, PUT: 0, DELETE: 0 };
  const proxy = await proxyFor(t, ({ method }) => {
    if (random() % (method === "GET" ? 25 : 4) !== 0) return {};
    return FAULTS[method][spoiled[method]++ % FAULTS[method].length];
  });
  const store = storeAt(location, proxy);
  const expected = new Map();

  // Writers share content and delete it, so that each relies on what the collector may be taking.
  async function write(writer) {
    for (let round = 0; round < 6; round++) {
      const name = `${writer}/${round}`;
      const bytes = round % 3 === 2 ? utf8(name) : noise(700 * KIB + writer, (writer + round) % 3);
      await store.put(bytes, { name });
      expected.set(name, bytes);
      sameBytes(await store.get(name), bytes, name);
      if (round % 2 === 0) {
        await store.put(noise(400 * KIB, 10 * writer + round + 10), { name: `${name}/junk` });
        assert.deepEqual(await store.delete([name, `${name}/junk`]), { removed: 2 });
        expected.delete(name);
      }
    }
  }

  await store.put(noise(MIB, 99), { name: "old" });
  await store.snapshot.create("before");
  await store.put(noise(MIB, 98), { name: "junk" });
  await store.delete(["old", "junk"]);
  const writers = { areAtWork: true };
  const writing = Promise.all([0, 1, 2, 3].map(write)).finally(() => (writers.areAtWork = false));
  let removed = 0;
  const collect = async () => {
    while (writers.areAtWork) removed += (await store.gc({ full: true })).removed;
  };
  await Promise.all([writing, collect()]);
  assert.ok(removed > 0, "the collector took something while the writers worked");

  const direct = storeAt(location);
  await direct.gc({ full: true });
  assert.deepEqual(await namesIn(direct), [...expected.keys()].toSorted());
  for (const [name, bytes] of expected) sameBytes(await direct.get(name), bytes, name);
  sameBytes(await direct.get("old", { at: "before" }), noise(MIB, 99));
  assert.deepEqual((await direct.verify()).damaged, []);
  const cutPuts = proxy.requests.filter((it) => it.method === "PUT" && it.fault === "cut");
  assert.ok(cutPuts.some(({ status }) => status === 200));
});
