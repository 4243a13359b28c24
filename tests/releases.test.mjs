// The real module of release 0.1.0, on what this one stores.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { gunzipSync } from "node:zlib";
import { MIB, noise, readAll } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { openPlain } from "./hosts/plain.mjs";
import { blake3 } from "./support/forgery.mjs";

const module = await WebAssembly.compile(
  gunzipSync(readFileSync(new URL("releases/0.1.0.wasm.gz", import.meta.url))),
);
const [KEPT, GONE] = [noise(6 * MIB, 1), noise(6 * MIB, 2)];

async function stocked() {
  const blocks = new Map();
  const store = await openPlain(blocks);
  await store.put(KEPT, { name: "kept" });
  await store.put(GONE, { name: "gone" });
  // Enough for a checkpoint.
  for (let count = 0; count < 200; count++) await store.put(`${count}`, { name: `n/${count}` });
  return { blocks, store };
}

test("0.1.0 reads, collects and repairs a store of today, which then lacks nothing", async () => {
  const { blocks } = await stocked();
  const old = await openPlain(blocks, { module });
  sameBytes(await old.get("kept"), KEPT);
  await old.delete("gone");
  assert.ok((await old.gc({ full: true })).freed > 5 * MIB);
  for (const name of blocks.keys()) if (name.startsWith("index/")) blocks.delete(name);
  const repairer = await openPlain(blocks, { module });
  assert.deepEqual((await repairer.repair()).damaged, []);
  await repairer.gc({ full: true });

  const store = await openPlain(blocks);
  const { artifacts, damaged } = await store.verify();
  assert.deepEqual([artifacts, damaged], [201, []]);
  // Its proof is still there too.
  assert.equal((await store.put(KEPT, { name: "kept" })).stored, 0);
});

test("bundles pass between 0.1.0 and today, both ways", async () => {
  const { store } = await stocked();
  const [old, again] = [await openPlain(new Map(), { module }), await openPlain(new Map())];
  await old.pull(new Blob([await readAll(store.createBundle())]));
  await again.pull(new Blob([await readAll(old.createBundle())]));
  for (const it of [old, again]) sameBytes(await it.get("gone"), GONE);
});

function u32(number) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(number);
  return bytes;
}

/** Adds two roots with one more bit, as docs/format.md says that a writer does. */
async function gainFeature(blocks, bit, name) {
  const last = [...blocks.keys()]
    .filter((it) => it.startsWith("roots/"))
    .toSorted()
    .at(-1);
  const root = Buffer.from(blocks.get(last));
  const body = root.subarray(12, 12 + root.readUInt32LE(8));
  const features = [u32(2 ** bit), Buffer.of(name.length), Buffer.from(name)];
  for (const number of [body[24] + 1, body[24] + 2]) {
    const parts = [body.subarray(0, 4), ...features, body.subarray(8, 24), Buffer.of(number)];
    const next = Buffer.concat([...parts, body.subarray(25)]);
    const framed = Buffer.concat([root.subarray(0, 8), u32(next.length), next]);
    const copy = Buffer.concat([framed, await blake3(framed)]);
    const key = `roots/${number.toString(16).padStart(16, "0")}`;
    blocks.set(key, Buffer.concat([copy, copy, u32(copy.length)]));
  }
}

async function assertRefusedUntouched(blocks, store, options, message) {
  const before = new Map(blocks);
  for (const call of [
    () => store.put("small"),
    () => store.put(noise(6 * MIB, 3)),
    () => store.get("kept"),
    () => store.delete("kept"),
    () => store.gc({ full: true }),
    () => store.repair(),
    () => store.verify(),
    () => openPlain(blocks, options),
  ]) {
    await assert.rejects(call, { code: "UNSUPPORTED_FORMAT", message }, `${call}`);
  }
  assert.deepEqual(blocks, before);
}

test("0.1.0 refuses a store that gains a feature while it is open, and changes nothing", async () => {
  const { blocks, store } = await stocked();
  const old = await openPlain(blocks, { module });
  await old.put("before");
  await gainFeature(blocks, 31, "trial");
  await assertRefusedUntouched(blocks, old, { module }, /./);
  await store.put("after");
  assert.deepEqual((await store.verify()).damaged, []);
});

test("a feature of a later release is refused by its name", async () => {
  const { blocks, store } = await stocked();
  await gainFeature(blocks, 30, "later");
  await assertRefusedUntouched(blocks, store, {}, /later/);
});
