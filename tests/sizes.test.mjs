// The sizes of the modules, and of what generated input takes in a store.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { open } from "cairn-store";
import { KIB, MIB, noise, prose, weights } from "./conformance/data.mjs";

const moduleBytes = (name) => readFileSync(new URL(`../dist/${name}.wasm`, import.meta.url));

/** The bytes that a store holds after these puts and a collection. */
async function storedFor(values) {
  const store = await open("memory:");
  for (const value of values) await Promise.all([value].flat().map((it) => store.put(it)));
  await store.gc({ full: true });
  const { stored } = await store.stats();
  await store.close();
  return stored;
}

test("cairn-tensor.wasm is under 150 KB", () => {
  const { length } = moduleBytes("cairn-tensor");
  assert.ok(length < 150_000, `${length} bytes`);
});

test("cairn.wasm gzips to under 950 KiB", () => {
  const { length } = gzipSync(moduleBytes("cairn"), { level: 9 });
  assert.ok(length < 950 * KIB, `${length} bytes`);
});

test("32-bit weights take under 0.85 of their size, at any alignment", async () => {
  for (const skipped of [0, 1, 2, 3]) {
    const share = (await storedFor([weights(16 * MIB).subarray(skipped)])) / (16 * MIB);
    assert.ok(share < 0.85, `${share}, with ${skipped} bytes skipped`);
  }
});

test("noise grows by under 1%", async () => {
  const share = (await storedFor([noise(16 * MIB)])) / (16 * MIB);
  assert.ok(share < 1.01, `${share}`);
});

test("eight versions with an edit in every chunk take under 1.2 times one", async () => {
  const first = prose(4 * MIB);
  const edited = (version) => first.map((byte, at) => (at % (20 * KIB) === 0 ? version : byte));
  const versions = Array.from({ length: 8 }, (_, version) => edited(version));
  const ratio = (await storedFor(versions)) / (await storedFor([first]));
  assert.ok(ratio < 1.2, `${ratio}`);
});

test("a value of 1 KiB takes under 1.4 KiB", async () => {
  const values = Array.from({ length: 5000 }, (_, seed) => noise(KIB, seed));
  const each = (await storedFor([values])) / values.length;
  assert.ok(each < 1.4 * KIB, `${each} bytes`);
});
