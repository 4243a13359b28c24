// The conformance suite on a directory, for Deno and Bun.

import { argv } from "node:process";
import { open } from "cairn-store";
import { storeTests } from "cairn-store/conformance";
import { outcomesOf } from "./outcomes.mjs";

console.log(JSON.stringify(await outcomesOf(storeTests(open, (id) => `${argv[2]}/${id}`))));
