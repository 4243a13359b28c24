// Usage: full-disk.mjs VOLUME. Fills a small volume to its last byte, and makes room again.

import assert from "node:assert/strict";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { open } from "cairn-store";
import { MIB } from "../conformance/data.mjs";
import { assertHolds, contentOf, nameOf } from "../support/artifacts.mjs";

const volume = process.argv[2];
const store = await open(join(volume, "store"));
const put = (name) => store.put(contentOf(name), { name });
const [kept, gone, later] = [2, 9, 6].map((size, index) => nameOf(0, index, size * MIB));
await put(kept);
await put(gone);

assert.throws(() => appendFileSync(join(volume, "filler"), Buffer.alloc(32 * MIB)), /ENOSPC/);
await assert.rejects(put(later), { code: "NO_SPACE" });
await assertHolds(store, [kept, gone]);

await store.delete(gone);
await store.gc();
await put(later);
await assertHolds(store, [kept, later]);

// The same handle, with small puts, of which those that stay have to be copied.
for (const round of [1, 2]) {
  const names = [];
  await assert.rejects(
    async () => {
      for (;;) {
        const name = nameOf(round, names.length, 100_000);
        await put(name);
        names.push(name);
      }
    },
    { code: "NO_SPACE" },
  );
  for (const half of [0, 1]) {
    await store.delete(names.filter((_, index) => index % 2 === half));
    assert.ok((await store.gc({ full: true })).freed > (names.length / 3) * 100_000);
  }
}
console.log("done");
