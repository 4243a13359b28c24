// Usage: writer.mjs STORE WRITER COUNT SIZE.. Puts COUNT artifacts, taking the sizes in turn. Prints
// a line when it is about to open the store, then each name once its put has resolved.

import { writeSync } from "node:fs";
import { open } from "cairn-store";
import { contentOf, nameOf } from "../support/artifacts.mjs";

const [directory, writer, count, ...sizes] = process.argv.slice(2);

writeSync(1, "ready\n");
const store = await open(directory);
for (let index = 0; index < Number(count); index++) {
  const name = nameOf(writer, index, sizes[index % sizes.length]);
  await store.put(contentOf(name), { name });
  writeSync(1, `${name}\n`);
}
await store.close();
