// Tabs, quotas, restarts and missing features. In Chromium, unless a test says otherwise.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { after, test } from "node:test";
import { MIB, noise, weights } from "./conformance/data.mjs";
import { CommandStore } from "./hosts/command.mjs";
import { callOn, openTab, serve, startBrowser } from "./support/browser.mjs";
import { startOrigin } from "./support/origin.mjs";
import { scratch } from "./support/scratch.mjs";

const browser = await startBrowser({ after }, "chromium");
const on = (page, ...args) => callOn(page, "/tests/browser/page.mjs", ...args);
const onDriver = (page, ...args) => callOn(page, "/tests/browser/driver.mjs", ...args);

/** Each server is an origin with storage of its own. */
async function tabs(t, count, headers) {
  const url = await serve(t, { headers });
  const pages = await Promise.all(Array.from({ length: count }, () => openTab(browser, url)));
  t.after(() => Promise.all(pages.map((page) => page.isClosed() || page.close())));
  return pages;
}

/** Starts a writer that never stops. Resolves once a few of its puts have been acknowledged. */
function startWriter(page, database) {
  const acknowledged = [];
  const failure = on(page, "failureToWrite", database).catch(() => "the tab was closed");
  return new Promise((resolve, reject) => {
    void failure.then(reject);
    page.on("console", (line) => {
      if (line.type() !== "log") return;
      if (acknowledged.push(line.text()) === 8) resolve({ acknowledged, failure });
    });
  });
}

async function assertHolds(page, database, acknowledged) {
  const names = await on(page, "check", database);
  for (const name of acknowledged) assert.ok(names.includes(name), name);
}

test("tabs that create a store and write at once lose nothing", async (t) => {
  const pages = await tabs(t, 3);
  await Promise.all(pages.map((page, writer) => on(page, "write", "shared", writer, 15)));
  assert.equal((await on(pages[0], "check", "shared")).length, 45);
});

test("a tab that is closed in mid-write loses nothing acknowledged", async (t) => {
  const [doomed, survivor] = await tabs(t, 2);
  const { acknowledged } = await startWriter(doomed, "cut");
  await doomed.close();
  await on(survivor, "write", "cut", 1, 3);
  await assertHolds(survivor, "cut", acknowledged);
});

test("gc frees the blocks of a closed tab's put, and not those of a slow one", async (t) => {
  const [doomed, survivor] = await tabs(t, 2);
  await on(doomed, "leaveUnfinished", "left");
  assert.ok((await on(survivor, "collect", "left")) > 0);
  await doomed.close();
  await survivor.waitForFunction(async () => (await navigator.locks.query()).held.length === 0, {
    polling: 50,
  });
  assert.equal(await on(survivor, "collect", "left"), 0);
});

test("an upgrade by another tab ends the store with a message, and loses nothing", async (t) => {
  const [writer, other] = await tabs(t, 2);
  const { acknowledged, failure } = await startWriter(writer, "upgraded");
  await on(other, "upgrade", "upgraded");
  assert.match(await failure, /^IO: .*deleted, upgraded.*open the store again/);
  await assertHolds(writer, "upgraded", acknowledged);
});

test("so does a deletion, after which the name holds a new store", async (t) => {
  const [writer, other] = await tabs(t, 2);
  const { failure } = await startWriter(writer, "erased");
  await on(other, "erase", "erased");
  assert.match(await failure, /^IO: .*deleted, upgraded/);
  assert.deepEqual(await on(writer, "check", "erased"), []);
});

test("a full quota gives NO_SPACE, and the store still reads and deletes", async (t) => {
  const [page] = await tabs(t, 1);
  const quota = { origin: new URL(page.url()).origin, quotaSize: 16 * MIB };
  await (await page.createCDPSession()).send("Storage.overrideQuotaForOrigin", quota);
  const { usage, persisted } = await on(page, "fillQuota");
  assert.ok(usage > MIB);
  assert.equal(persisted, false);
});

test("a cache whose budget is above the quota evicts when that is full", async (t) => {
  const [page] = await tabs(t, 1);
  const quota = { origin: new URL(page.url()).origin, quotaSize: 20 * MIB };
  await (await page.createCDPSession()).send("Storage.overrideQuotaForOrigin", quota);
  assert.ok(!(await on(page, "outgrowQuota")).includes("0"));
});

test("a full quota gives NO_SPACE in Firefox too", async (t) => {
  const extraPrefsFirefox = { "dom.quotaManager.temporaryStorage.fixedLimit": 16 * 1024 };
  const firefox = await startBrowser(t, "firefox", { extraPrefsFirefox });
  await on(await openTab(firefox, await serve(t)), "fillQuota");
});

for (const name of ["chromium", "firefox"]) {
  test(`in ${name} the page starts a helper and ends it, and one that fails is not missed`, async (t) => {
    const [started, url] = [await startBrowser(t, name), await serve(t)];
    for (const isBroken of [false, true]) {
      const { workers, ended } = await on(await openTab(started, url), "useHelpers", { isBroken });
      assert.deepEqual({ workers, ended }, { workers: 2, ended: 2 });
    }
  });

  test(`in ${name} the check after a commit misses no root that another writer has made`, async (t) => {
    await onDriver(await openTab(await startBrowser(t, name), await serve(t)), "raceRoots");
  });
}

test("a block becomes a Blob once it is longer than a cached page", async (t) => {
  const sizes = [60 << 10, (60 << 10) + 1, 256 << 10, (256 << 10) + 1];
  const kinds = await onDriver((await tabs(t, 1))[0], "kindsOfRecord", sizes);
  assert.deepEqual(kinds, ["Uint8Array", "Number", "Number", "Blob"]);
});

test("persist gives the browser's answer, and estimate then shows it", async (t) => {
  const [page] = await tabs(t, 1);
  const session = await browser.target().createCDPSession();
  for (const [setting, expected] of [
    ["denied", false],
    ["granted", true],
  ]) {
    const [origin, permission] = [new URL(page.url()).origin, { name: "persistent-storage" }];
    await session.send("Browser.setPermission", { origin, permission, setting });
    assert.deepEqual(await on(page, "persist"), [expected, expected]);
  }
  // As outside a secure context.
  await page.evaluate("delete Navigator.prototype.storage");
  assert.deepEqual(await on(page, "persist"), [false, false]);
});

test("aborts and failing callbacks cross to the worker, and store nothing", async (t) => {
  assert.deepEqual(await on((await tabs(t, 1))[0], "abortCalls"), ["kept"]);
});

test("aborted calls end though something else holds the database up", async (t) => {
  const [page] = await tabs(t, 1);
  await on(page, "abortWhileHeldUp", "held", page.url());
});

test("a download from another origin resumes after a reload", async (t) => {
  const [page] = await tabs(t, 1);
  // Such an origin shows neither its ETag nor Content-Range.
  const headers = {
    "Access-Control-Allow-Origin": "*",
    "Last-Modified": new Date(0).toUTCString(),
  };
  const bytes = noise(12 * MIB);
  const origin = await startOrigin(t, { bytes, headers, faults: [{ stallAfter: 9 * MIB }] });
  const cutOff = assert.rejects(on(page, "download", origin.url));
  await page.waitForFunction(`globalThis.done === ${9 * MIB}`, { polling: 50 });
  await page.reload();
  await cutOff;
  const { ref } = await new CommandStore(await scratch()).put(bytes);
  assert.deepEqual(await on(page, "download", origin.url), [ref, ref]);
  assert.deepEqual(origin.starts, [0, 8 * MIB]);
});

test("a model larger than the engine's memory survives a restart, under the command's ref", async (t) => {
  const [url, userDataDir] = [await serve(t), await scratch()];
  const model = Buffer.concat(Array.from({ length: 144 }, (_, layer) => weights(MIB, layer)));
  async function inNewBrowser(...call) {
    const page = await openTab(await startBrowser(t, "chromium", { userDataDir }), url);
    const result = await on(page, ...call);
    assert.ok((await page.workers()[0].evaluate("engineMemory()")) < 128 * MIB);
    await page.browser().close();
    return result;
  }
  const { ref } = await new CommandStore(await scratch()).put(model);
  assert.equal(await inNewBrowser("putModel", model.length / MIB), ref);
  assert.deepEqual(await inNewBrowser("hashModel"), [
    ...createHash("sha256").update(model).digest(),
  ]);
});

test("a content policy that is in the way is named", async (t) => {
  const under = async (policy) => (await tabs(t, 1, { "Content-Security-Policy": policy }))[0];
  assert.match(
    await on(await under("script-src 'self'"), "failureToOpen", "a"),
    /wasm-unsafe-eval/,
  );
  const page = await under("script-src 'self' 'wasm-unsafe-eval'; worker-src 'none'");
  assert.match(await on(page, "failureToOpen", "a"), /worker failed.*Content Security Policy/);
  assert.equal(await on(page, "failureToOpen", "a", { worker: false }), "none");
});

test("so are a missing file, a wrong location and missing IndexedDB", async (t) => {
  const [page] = await tabs(t, 1);
  const failureToOpen = (...args) => on(page, "failureToOpen", ...args);
  assert.match(await failureToOpen("a", { wasm: "/no.wasm" }), /^IO: cannot load .no.wasm.*404/);
  assert.match(await failureToOpen("a", { wasm: "/" }), /^IO: cannot load/);
  assert.match(await failureToOpen("a", { worker: "/no.js" }), /^IO: .*script is missing/);
  for (const args of [[""], [5], ["s3://a"], ["a", { wasm: 5 }], ["a", { worker: true }]]) {
    assert.match(await failureToOpen(...args), /^INVALID_INPUT/);
  }
  await page.evaluate("delete window.indexedDB");
  assert.match(await failureToOpen("a", { worker: false }), /IndexedDB is missing/);
  assert.equal(await failureToOpen("memory:"), "none");
});

test("so is missing SIMD", async (t) => {
  const [page] = await tabs(t, 1);
  // No current browser can be made to lack it. In this one, the SIMD prefix is no opcode.
  await page.evaluate(() => {
    const { compile } = WebAssembly;
    WebAssembly.compile = (bytes) =>
      compile(new Uint8Array(bytes).map((it) => (it === 253 ? 255 : it)));
    WebAssembly.compileStreaming = async (response) => WebAssembly.compile(await response.bytes());
  });
  assert.match(await on(page, "failureToOpen", "a"), /lacks WebAssembly SIMD/);
});
