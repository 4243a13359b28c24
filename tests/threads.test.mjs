// Helpers: threads that hash, encode and decode for a store.

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { MemoryDriver, open } from "cairn-store";
import { MIB, weights } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { openFor } from "./support/scratch.mjs";

const model = weights(32 * MIB);

/** Watches the threads that start during test `t`. */
function watchThreads(t) {
  const seen = { threads: [], answers: 0 };
  const listener = (thread) => {
    seen.threads.push(thread);
    thread.on(
      "message",
      (message) => (seen.answers += message.length > 0 && "id" in Object(message)),
    );
  };
  process.on("worker", listener);
  t.after(() => process.off("worker", listener));
  return seen;
}

/** Reads until a helper has started and answered. */
async function warmUp(store, seen) {
  const { ref } = await store.put(model);
  for (let round = 0; seen.answers === 0; round++) {
    assert.ok(round < 200, "no helper ever answered");
    sameBytes(await store.get(ref), model);
  }
}

test("helpers change neither what is stored nor what is read, and end with their store", async (t) => {
  const seen = watchThreads(t);
  const [alone, helped] = [
    await open("memory:", { threads: 1 }),
    await open("memory:", { threads: 3 }),
  ];
  await alone.put(model);
  assert.equal(seen.threads.length, 0);
  await warmUp(helped, seen);
  assert.equal(seen.threads.length, 2);

  const [other, before] = [model.map((byte) => byte ^ 1), seen.answers];
  assert.deepEqual(await helped.put(other, { name: "it" }), await alone.put(other, { name: "it" }));
  assert.ok(seen.answers > before);
  sameBytes(await helped.get("it"), other);
  const ended = seen.threads.map((thread) => once(thread, "exit"));
  await Promise.all([alone.close(), helped.close(), ...ended]);
});

test("small work starts no thread", async (t) => {
  const seen = watchThreads(t);
  const store = await openFor(t, "memory:", { threads: 4 });
  await store.get((await store.put(model.subarray(0, 3 * MIB))).ref);
  await Promise.all(Array.from({ length: 500 }, (_, n) => store.put(model.subarray(n, n + 4096))));
  assert.equal(seen.threads.length, 0);
});

test("the store finishes what a helper that dies had borrowed", async (t) => {
  const seen = watchThreads(t);
  const store = await openFor(t, new MemoryDriver(), { threads: 2 });
  await warmUp(store, seen);
  const [thread] = seen.threads;
  let wasKilled = false;
  thread.postMessage = () => {
    wasKilled = true;
    void thread.terminate();
  };
  const other = model.map((byte) => byte ^ 2);
  sameBytes(await store.get((await store.put(other)).ref), other);
  assert.ok(wasKilled);
});
