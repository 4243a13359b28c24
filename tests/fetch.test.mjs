import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { MemoryDriver } from "cairn-store";
import { MIB, namesIn, noise, prose } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { listen } from "./support/browser.mjs";
import { startOrigin } from "./support/origin.mjs";
import { openFor } from "./support/scratch.mjs";

const [FILE, OTHER] = [noise(20 * MIB, 1), noise(20 * MIB, 2)];
const STALL = { stallAfter: 10 * MIB };

const integrityOf = (bytes) => `sha256-${createHash("sha256").update(bytes).digest("base64")}`;
const bodyOf = async (response) => new Uint8Array(await (await response).arrayBuffer());
const busy = (response) => response.writeHead(503).end();
const hangUp = (response) => response.socket.destroy();
const echo = (response, request) => response.end(request.headers["x-word"]);

async function setUp(t, fields) {
  const driver = new MemoryDriver();
  const origin = await startOrigin(t, { bytes: FILE, ...fields });
  return { driver, origin, store: await openFor(t, driver) };
}

/** Leaves the first half of the file in the store. */
async function interrupt(store, origin, options) {
  origin.faults = [STALL];
  const aborter = new AbortController();
  const onProgress = ({ done }) => done === STALL.stallAfter && aborter.abort("enough");
  const call = store.fetch(origin.url, { ...options, signal: aborter.signal, onProgress });
  await assert.rejects(call, (reason) => reason === "enough");
  assert.equal(await store.has(origin.url), false);
}

test("a file is downloaded once, stored once, and then served", async (t) => {
  const { origin, store, driver } = await setUp(t, {
    headers: { ETag: '"1"', "Content-Type": "a/b" },
  });
  for (let round = 0; round < 2; round++) {
    let progress;
    const response = await store.fetch(`${origin.url}#${round}`, {
      onProgress: (it) => (progress = it),
    });
    assert.deepEqual(progress, { done: FILE.length, total: FILE.length });
    assert.equal(response.headers.get("content-type"), "a/b");
    assert.equal(response.headers.get("content-length"), `${FILE.length}`);
    sameBytes(await bodyOf(response), FILE);
  }
  assert.deepEqual(origin.starts, [0]);
  assert.deepEqual(await namesIn(store), [origin.url]);
  assert.ok(driver.bytes < 1.1 * FILE.length, `${driver.bytes} bytes stored`);

  origin.bytes = new Uint8Array();
  sameBytes(await bodyOf(store.fetch(origin.url, { refresh: true })), origin.bytes);
});

test("each URL answers with its own type, though the bytes are the same", async (t) => {
  const { origin, store } = await setUp(t, { bytes: noise(9) });
  for (const type of ["text/css", "text/javascript"]) {
    origin.headers = { "Content-Type": type };
    assert.equal((await store.fetch(`${origin.url}?${type}`)).headers.get("content-type"), type);
  }
});

test("dropped connections, silence and server errors are ridden out", async (t) => {
  const { origin, store } = await setUp(t, { faults: [3 * MIB, busy, STALL, 2 * MIB] });
  sameBytes(await bodyOf(store.fetch(origin.url, { timeout: 2000 })), FILE);
  assert.ok(origin.starts.at(-1) > STALL.stallAfter, `${origin.starts}`);
});

test("another handle resumes where an aborted download stopped", async (t) => {
  const { origin, store, driver } = await setUp(t);
  await interrupt(store, origin);
  sameBytes(await bodyOf((await openFor(t, driver)).fetch(origin.url)), FILE);
  assert.deepEqual(origin.starts, [0, STALL.stallAfter]);
  assert.deepEqual(await namesIn(store), [origin.url]);
});

test("a server that keeps failing gives IO, and a later call works", async (t) => {
  const { origin, store } = await setUp(t, { faults: [9 * MIB, hangUp, hangUp, hangUp] });
  await assert.rejects(store.fetch(origin.url), { code: "IO", message: /cannot download http/ });
  assert.equal(await store.has(origin.url), false);
  sameBytes(await bodyOf(store.fetch(origin.url)), FILE);
  assert.ok(origin.starts.at(-1) > 0);
});

const wrongRange = (response) =>
  response
    .writeHead(206, { ETag: '"1"', "Content-Range": `bytes 0-${10 * MIB - 1}/${20 * MIB}` })
    .end(OTHER.subarray(0, 10 * MIB));
const date = (day) => ({ "Last-Modified": new Date(2020, 0, day).toUTCString() });

const CHANGES = {
  "a new tag": [{}, { headers: { ETag: '"2"' } }],
  "a new date": [{ headers: date(1) }, { headers: date(2) }],
  "a new size": [{}, { bytes: OTHER.subarray(1) }],
  "a file that shrank": [{}, { bytes: OTHER.subarray(0, MIB) }],
  "a weak tag": [{ headers: { ETag: 'W/"1"' } }, {}],
  "no sign of its version": [{ headers: {} }, {}],
  "ranges ignored": [{}, { hasRanges: false }],
  "the wrong range": [{}, { faults: [wrongRange] }],
};

for (const [name, [before, after]] of Object.entries(CHANGES)) {
  test(`two versions are never spliced: ${name}`, async (t) => {
    const { origin, store } = await setUp(t, before);
    await interrupt(store, origin);
    Object.assign(origin, { bytes: OTHER }, after);
    sameBytes(await bodyOf(store.fetch(origin.url)), origin.bytes);
    assert.deepEqual(await namesIn(store), [origin.url]);
  });
}

test("nor when the file changes between two connections of one call", async (t) => {
  const { origin, store } = await setUp(t, { faults: [9 * MIB] });
  const change = ({ done }) => done > 0 && Object.assign(origin, { bytes: OTHER, headers: {} });
  sameBytes(await bodyOf(store.fetch(origin.url, { onProgress: change })), OTHER);
});

test("nor when a redirect leads to another file, though a new signature is no change", async (t) => {
  for (const [path, bytes, starts] of [
    ["b.bin", OTHER, [0, STALL.stallAfter, 0]],
    ["a.bin?signature=2", FILE, [0, STALL.stallAfter]],
  ]) {
    const { origin, store } = await setUp(t, { headers: date(1) });
    let Location = new URL("a.bin?signature=1", origin.url).href;
    origin.url = await listen(t, (_, response) => response.writeHead(302, { Location }).end());
    await interrupt(store, origin);
    [Location, origin.bytes] = [new URL(path, Location).href, bytes];
    sameBytes(await bodyOf(store.fetch(origin.url)), bytes);
    assert.deepEqual(origin.starts, starts);
  }
});

test("a portal's page in answer to a resumption costs nothing that was saved", async (t) => {
  const { origin, store } = await setUp(t);
  await interrupt(store, origin);
  origin.faults = [(it) => it.writeHead(200, { "Content-Type": "text/html" }).end("<p>")];
  await assert.rejects(store.fetch(origin.url), { code: "NOT_FOUND", message: /web page/ });
  sameBytes(await bodyOf(store.fetch(origin.url)), FILE);
  assert.deepEqual(origin.starts, [0, STALL.stallAfter, STALL.stallAfter]);
});

test("a server may give less of a range than was asked for", async (t) => {
  const { origin, store } = await setUp(t);
  await interrupt(store, origin);
  const [start, end] = [STALL.stallAfter, STALL.stallAfter + MIB];
  const headers = { ETag: '"1"', "Content-Range": `bytes ${start}-${end - 1}/${FILE.length}` };
  origin.faults = [(it) => it.writeHead(206, headers).end(FILE.subarray(start, end))];
  sameBytes(await bodyOf(store.fetch(origin.url)), FILE);
  assert.deepEqual(origin.starts, [0, start, end]);
});

test("the longest name resumes too, and saved parts do not show a signed URL", async (t) => {
  const { origin, store } = await setUp(t);
  const name = "é".repeat(512);
  origin.url += "?signature=secret";
  await interrupt(store, origin, { name });
  for await (const part of store.list()) assert.doesNotMatch(JSON.stringify(part), /secret/);
  sameBytes(await bodyOf(store.fetch(origin.url, { name })), FILE);
  assert.deepEqual(origin.starts, [0, STALL.stallAfter]);
  assert.deepEqual(await namesIn(store), [name]);
});

test("bytes that another entry holds get the URL's name and label, where they can", async (t) => {
  const { origin, store, driver } = await setUp(t);
  const { ref: integrity } = await store.put(FILE, { name: "local", type: "a/b" });
  const reader = await openFor(t, driver, { readOnly: true });
  sameBytes(await bodyOf(reader.fetch(origin.url, { integrity })), FILE);
  await store.fetch(origin.url, { integrity, tags: ["new"] });
  const { ref, tags, type } = await store.stat(origin.url);
  assert.deepEqual([ref, tags, type, origin.starts], [integrity, ["new"], "a/b", []]);
});

test("a cache whose storage is full evicts for a download", async (t) => {
  const origin = await startOrigin(t, { bytes: FILE });
  const store = await openFor(t, new MemoryDriver({ maxBytes: 60 * MIB }), { budget: 2e9 });
  for (let seed = 3; seed < 13; seed++) await store.put(noise(5 * MIB, seed), { name: `${seed}` });
  sameBytes(await bodyOf(store.fetch(origin.url)), FILE);
  assert.deepEqual([await store.has("3"), await store.has("12")], [false, true]);
});

test("with integrity, a download resumes without tags, and starts over if that was wrong", async (t) => {
  const { origin, store } = await setUp(t, { bytes: OTHER, headers: {} });
  const options = { integrity: integrityOf(FILE) };
  await interrupt(store, origin, options);
  origin.bytes = FILE;
  sameBytes(await bodyOf(store.fetch(origin.url, options)), FILE);
  assert.deepEqual(origin.starts, [0, STALL.stallAfter, 0]);
});

test("bytes with the wrong hash are never named, and the file from before stays", async (t) => {
  const { origin, store } = await setUp(t);
  const { ref } = await (await openFor(t, "memory:")).put(FILE);
  await store.fetch(origin.url, { integrity: ref.toUpperCase() });
  origin.bytes = OTHER;
  const failure = { code: "CORRUPT", message: /model.bin: the bytes hash to sha256:\w+, not to/ };
  await assert.rejects(store.fetch(origin.url, { integrity: integrityOf("x") }), failure);
  assert.deepEqual(await namesIn(store), [origin.url]);
  sameBytes(await bodyOf(store.fetch(`${origin.url}?mirror`, { integrity: ref })), FILE);
  assert.equal(origin.starts.length, 2);
});

test("a compressed body is stored plain, also after a cut", async (t) => {
  const plain = prose(3 * MIB);
  const headers = { ETag: '"1"', "Content-Encoding": "gzip" };
  const { origin, store } = await setUp(t, { bytes: gzipSync(plain), headers, faults: [MIB] });
  sameBytes(await bodyOf(store.fetch(origin.url)), plain);
  assert.deepEqual(origin.starts, [0, 0]);
});

test("an error page is not kept, whatever its status", async (t) => {
  const { origin, store } = await setUp(t);
  for (const [status, code] of [
    [404, "NOT_FOUND"],
    [200, "NOT_FOUND"],
    [403, "IO"],
    [206, "IO"],
  ]) {
    origin.faults = [
      (response) => response.writeHead(status, { "Content-Type": "text/html" }).end("<p>"),
    ];
    await assert.rejects(store.fetch(origin.url), { code, message: /model.bin answered with/ });
  }
  assert.deepEqual(await namesIn(store), []);
});

test("downloads of one URL at once all give it, and leave one entry", async (t) => {
  const { origin, store, driver } = await setUp(t);
  const stores = [store, store, await openFor(t, driver)];
  for (const body of await Promise.all(stores.map((it) => bodyOf(it.fetch(origin.url))))) {
    sameBytes(body, FILE);
  }
  assert.deepEqual(await namesIn(store), [origin.url]);
});

test("a cache with a budget takes a download that is larger than it", async (t) => {
  const origin = await startOrigin(t, { bytes: FILE });
  const store = await openFor(t, "memory:", { budget: 5 * MIB });
  await store.put("older");
  sameBytes(await bodyOf(store.fetch(origin.url)), FILE);
  assert.deepEqual(await namesIn(store), [origin.url]);
});

test("headers are sent, a name replaces the URL, and close ends a download", async (t) => {
  const { origin, store } = await setUp(t, { faults: [echo, { stallAfter: 1 }] });
  const options = { name: "word", tags: ["a"], headers: { "X-Word": "abc" } };
  assert.equal(await (await store.fetch(origin.url, options)).text(), "abc");
  assert.deepEqual(await namesIn(store, { tag: "a" }), ["word"]);
  const onProgress = () => void store.close();
  await assert.rejects(store.fetch(origin.url, { onProgress }), { code: "CLOSED" });
});

test("wrong arguments are INVALID_INPUT, and nothing is requested", async (t) => {
  const { origin, store } = await setUp(t);
  const integrities = ["", "md5-abc", `sha384-${"A".repeat(64)}`, "sha256:12", 5];
  const others = [{ timeout: -1 }, { timeout: 0 }, { name: 5 }, { headers: { Range: "bytes=0-" } }];
  for (const options of [...integrities.map((integrity) => ({ integrity })), ...others]) {
    await assert.rejects(store.fetch(origin.url, options), { code: "INVALID_INPUT" });
  }
  for (const url of [5, "no url", "file:///model.bin"]) {
    await assert.rejects(store.fetch(url), { code: "INVALID_INPUT" });
  }
  assert.deepEqual(origin.starts, []);
});
