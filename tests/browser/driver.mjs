// What the tests of browser.test.mjs do with the IndexedDB driver itself. It is also the script
// of a worker that writes the roots it is told to.

import { IndexedDBDriver } from "../../dist/host-browser/indexeddb-driver.js";
import { noise } from "../conformance/data.mjs";
import { equal, ok } from "../conformance/expect.mjs";

const [LOG, DATA] = [0, 2];
const CHECKPOINT = keyOf("checkpoints", 1);
const BUSY_MILLISECONDS = 100;

function keyOf(folder, number) {
  return `${folder}/${number.toString(16).padStart(16, "0")}`;
}

const nextEvent = (target, type) =>
  new Promise((resolve) => target.addEventListener(type, resolve, { once: true }));

if (!globalThis.document) {
  const opening = IndexedDBDriver.open("rivals");
  addEventListener("message", async ({ data: key }) => {
    await (await opening).write(LOG, key, noise(10));
    postMessage(Date.now(), {});
  });
}

/** The driver looks for a newer root before it is asked, while this thread is kept busy. */
export async function raceRoots() {
  const driver = await IndexedDBDriver.open("rivals");
  const rival = new Worker(import.meta.url, { type: "module" });
  const has = async (key) => (await driver.read(LOG, key, 0, 0)) !== undefined;
  async function rivalWrites(key) {
    rival.postMessage(key, []);
    return (await nextEvent(rival, "message")).data;
  }

  await rivalWrites(CHECKPOINT);
  for (let number = 1; number <= 6; number++) {
    const root = keyOf("roots", number);
    equal([await has(CHECKPOINT), await has(root)], [true, false]);
    await driver.write(LOG, keyOf("commits", number), noise(10));
    const acknowledged = rivalWrites(root);
    if (number % 2 === 0) await acknowledged;
    let askedAt = Date.now();
    for (const end = askedAt + BUSY_MILLISECONDS; askedAt < end;) askedAt = Date.now();
    ok((await has(root)) || (await acknowledged) >= askedAt, "an acknowledged root to be seen");
    await acknowledged;
    ok(await has(root));
  }
}

/** How blocks of these sizes lie in the database. */
export async function kindsOfRecord(sizes) {
  const driver = await IndexedDBDriver.open("kinds");
  await Promise.all(sizes.map((size) => driver.write(DATA, keyOf("data", size), noise(size))));
  const { target } = await nextEvent(indexedDB.open("kinds"), "success");
  const store = target.result.transaction("cairn-data").objectStore("cairn-data");
  const reads = sizes.map((size) => nextEvent(store.get(keyOf("data", size)), "success"));
  return (await Promise.all(reads)).map((event) => event.target.result.constructor.name);
}
