// Usage: uploader.mjs STORE NAME. Puts its standard input.

import { open } from "cairn-store";

const store = await open(process.argv[2]);
await store.put(process.stdin, { name: process.argv[3] });
await store.close();
