// What the tests of browser.test.mjs do on a page.

import { open } from "../../dist/host-browser/index.js";
import { MIB, namesIn, noise, weights } from "../conformance/data.mjs";
import { equal, fails, ok, sameBytes } from "../conformance/expect.mjs";

const SIZES = [100, 300_000, 2 * MIB];
const contentOf = (name) => {
  const [writer, index] = name.split("/").map(Number);
  return noise(SIZES[index % SIZES.length], writer * 1000 + index);
};
const finished = (request) =>
  new Promise((resolve) => request.addEventListener("success", () => resolve(request.result)));
const failureOf = (promise) =>
  promise.then(
    () => "none",
    ({ code, message }) => `${code}: ${message}`,
  );

export const failureToOpen = (...args) => failureOf(open(...args));

/** Logs each name once its put has resolved. */
export async function write(database, writer, count) {
  const store = await open(database);
  for (let index = 0; index < count; index++) {
    const name = `${writer}/${index}`;
    await store.put(contentOf(name), { name });
    console.log(name);
  }
}

/** Checks every entry, and gives their names. */
export async function check(database) {
  const store = await open(database);
  const names = await namesIn(store);
  for (const name of names) sameBytes(await store.get(name), contentOf(name), name);
  equal((await store.verify()).damaged, []);
  await store.close();
  return names;
}

export async function upgrade(database) {
  (await finished(indexedDB.open(database, 2))).close();
}

export async function erase(database) {
  await finished(indexedDB.deleteDatabase(database));
}

export const failureToWrite = (database) => failureOf(write(database, 0, 1e6));

export async function fillQuota() {
  const store = await open("full");
  await store.put(noise(5 * MIB), { name: "early" });
  await fails(store.put(noise(40 * MIB, 1), { name: "too large" }), "NO_SPACE");
  for (let size = MIB, seed = 2; size >= 16; seed++) {
    const put = store.put(noise(size, seed));
    if ((await failureOf(put)) === "none") continue;
    await fails(put, "NO_SPACE");
    size >>= 2;
  }
  sameBytes(await store.get("early"), noise(5 * MIB));
  equal(await store.has("too large"), false);
  equal(await store.delete("early"), { removed: 1 });
  await store.gc({ full: true });
  await store.put(noise(2 * MIB, 1));
  equal((await store.verify()).damaged, []);
  return store.estimate();
}

/** Works until a helper has answered or, if its script is broken, has been ended. */
export async function useHelpers({ isBroken }) {
  const seen = { workers: 0, answers: 0, ended: 0 };
  globalThis.Worker = class extends Worker {
    constructor(url, options) {
      super(seen.workers++ > 0 && isBroken ? "/missing.js" : url, options);
      this.addEventListener(
        "message",
        ({ data }) =>
          (seen.answers += data.cloned?.message?.id > 0 && data.cloned.kind === "answer"),
      );
    }

    terminate() {
      seen.ended++;
      super.terminate();
    }
  };
  const store = await open("memory:", { threads: 2 });
  for (let round = 0; seen[isBroken ? "ended" : "answers"] === 0; round++) {
    ok(round < 50);
    const model = weights(16 * MIB, round);
    sameBytes(await store.get((await store.put(model)).ref), model);
  }
  await store.close();
  return seen;
}

export async function persist() {
  const store = await open("kept");
  return [await store.persist(), (await store.estimate()).persisted];
}

/** Resolves in the middle of a put that never ends. */
export async function leaveUnfinished(database) {
  const store = await open(database);
  await new Promise((resolve) => {
    const source = new ReadableStream({ start: (it) => it.enqueue(noise(30 * MIB)) });
    void store.put(source, { onProgress: ({ done }) => done === 30 * MIB && resolve() });
  });
}

export async function collect(database) {
  const store = await open(database);
  await store.gc({ full: true });
  await store.close();
  const connection = await finished(indexedDB.open(database));
  return finished(connection.transaction("cairn-data").objectStore("cairn-data").count());
}

export async function abortCalls() {
  const store = await open("aborts");
  await store.put(noise(40 * MIB), { name: "kept" });
  const calls = {
    put: (options) => store.put(noise(9 * MIB, 1), { name: "dropped", ...options }),
    get: (options) => store.get("kept", options),
    verify: (options) => store.verify(undefined, options),
  };
  for (const [name, call] of Object.entries(calls)) {
    const aborter = new AbortController();
    const reason = new Error(name);
    const aborted = call({ signal: aborter.signal, onProgress: () => aborter.abort(reason) });
    ok((await aborted.catch((error) => error)) === reason, `the signal's reason from ${name}`);
    const onProgress = () => {
      throw reason;
    };
    ok((await call({ onProgress }).catch((error) => error)) === reason, `${name} to throw`);
  }
  await store.close();
  return namesIn(await open("aborts"));
}

export async function download(url) {
  const store = await open("downloads");
  const response = await store.fetch(url, { onProgress: ({ done }) => (globalThis.done = done) });
  return [(await store.put(response)).ref, (await store.stat(url)).ref];
}

export async function sizeOf(url) {
  const store = await open("memory:", { worker: false });
  return (await (await store.fetch(url)).arrayBuffer()).byteLength;
}

/** Holds up all other use of the log, as a tab that is frozen in mid-write does. */
async function holdLog(database) {
  const connection = await finished(indexedDB.open(database));
  const log = connection.transaction("cairn-log", "readwrite").objectStore("cairn-log");
  const keepBusy = () => globalThis.isReleased || finished(log.count("")).then(keepBusy);
  await finished(log.count(""));
  void keepBusy();
}

export async function abortWhileHeldUp(database, url) {
  const store = await open(database);
  await holdLog(database);
  const [signal, stream] = [AbortSignal.timeout(100), new Blob(["b"]).stream()];
  const calls = [
    store.put("a", { signal }),
    store.put(noise(2 * MIB), { signal }),
    store.put(stream, { signal }),
    store.get("a", { signal }),
    store.fetch(url, { signal }),
    store.list({ signal }).next(),
    store.gc({ signal }),
    store.verify(undefined, { signal }),
  ];
  for (const { reason } of await Promise.allSettled(calls)) ok(reason === signal.reason);
  globalThis.isReleased = true;
  await store.put("c");
  equal((await store.verify()).damaged, []);
  await store.close();
}

export async function outgrowQuota() {
  const store = await open("cache", { budget: 2e9 });
  for (let seed = 0; seed < 8; seed++) await store.put(noise(3 * MIB, seed), { name: `${seed}` });
  sameBytes(await store.get("7"), noise(3 * MIB, 7));
  return namesIn(store);
}

const openWatched = () => open("model", { worker: "/tests/browser/watched-worker.mjs" });

export async function putModel(megabytes) {
  async function* layers() {
    for (let layer = 0; layer < megabytes; layer++) yield weights(MIB, layer);
  }
  return (await (await openWatched()).put(layers(), { name: "model" })).ref;
}

export async function hashModel() {
  const digest = await crypto.subtle.digest("SHA-256", await (await openWatched()).get("model"));
  return [...new Uint8Array(digest)];
}
