// Does as much at once as it can, for a parent that has lowered the limit on open files.

import assert from "node:assert/strict";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { open } from "cairn-store";
import { MIB } from "../conformance/data.mjs";
import { assertHolds, contentOf, nameOf } from "../support/artifacts.mjs";

const at = (name) => join(process.argv[2], name);
const store = await open(at("store"), { cacheBytes: MIB });
const names = Array.from({ length: 3000 }, (_, index) =>
  nameOf(0, index, index % 40 === 0 ? MIB + 1 : 500),
);
await Promise.all(names.map((name) => store.put(contentOf(name), { name })));
await Promise.all(names.map((name) => assertHolds(store, [name])));

await mkdir(at("out"));
const some = names.slice(0, 200);
await Promise.all(some.map((name, index) => store.getPath(name, at(`out/${index}`))));
await Promise.all(some.map((_, index) => store.putPath(at(`out/${index}`))));
await writeFile(at("out/last"), "last");
await store.getPath((await store.putPath(at("out"))).ref, at("again"));
await store.delete(names.filter((_, index) => index % 80 < 40));
const rest = names.filter((_, index) => index % 80 >= 40);
await Promise.all([store.gc({ full: true }), ...rest.map((name) => assertHolds(store, [name]))]);
assert.deepEqual((await store.verify()).damaged, []);
console.log("done");
