import assert from "node:assert/strict";
import { test } from "node:test";
import { KIB, MIB, namesIn, noise, utf8 } from "./conformance/data.mjs";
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
