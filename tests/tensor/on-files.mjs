// What runs in Deno.

import { argv } from "node:process";
import { FileHostIO, TtsStore, tensorModule } from "../../dist/host-node/tensor.js";
import { live } from "./scenario.mjs";

const seen = await live(TtsStore, await tensorModule(), await FileHostIO.open(argv[2]));
console.log(JSON.stringify(seen));
