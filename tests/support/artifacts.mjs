// Artifacts whose content follows from their name, so that any process can check any other's work.

import assert from "node:assert/strict";
import { noise } from "../conformance/data.mjs";

export const nameOf = (writer, index, size) => `${writer}/${index}/${size}`;

export function contentOf(name) {
  const [writer, index, size] = name.split("/").map(Number);
  return noise(size, writer * 100_003 + index);
}

export async function assertHolds(store, names) {
  for (const name of names) {
    assert.ok(Buffer.compare(await store.get(name), contentOf(name)) === 0, `${name} differs`);
  }
}

/** The names that a `writer` child printed, each after its put had resolved. */
export function acknowledgedIn(output) {
  return output.toString().split("\n").slice(1, -1);
}
