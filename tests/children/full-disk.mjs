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
console.log("done");
