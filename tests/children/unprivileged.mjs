// Reads and tries to write a store whose files it may not change.

import { open } from "cairn-store";

const NOBODY = 65534;

// Root ignores permissions. It loads the module first, because nobody may be able to read it.
await open("memory:");
if (process.getuid() === 0) process.setuid(NOBODY);

const store = await open(process.argv[2]);
const failure = await store.put("new").catch((error) => error.code);
const { length } = await store.get("kept");
const { damaged } = await store.verify();
console.log(JSON.stringify({ failure, length, damaged }));
