// Stores two versions of a file, and shows that the second costs only what changed.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { open } from "cairn-store";

const first = randomBytes(8 << 20);
const second = Buffer.concat([first.subarray(0, 1000), Buffer.from("edit"), first.subarray(1000)]);

const store = await open("./data");
console.log(await store.put(first, { name: "model" }));
const before = await store.snapshot.create(`before-${Date.now()}`);
console.log(await store.put(second, { name: "model" }));

assert.ok(second.equals(await store.get("model")));
assert.ok(first.equals(await store.get("model", { at: before.name })));
console.log("Both versions read back as they were put.");
await store.close();
