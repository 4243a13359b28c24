// Prints all that users can depend on, without comments or help, so that only a change shows.

import { signaturesOf } from "./modules.mjs";
import { commands } from "./command.mjs";
import { requests } from "./requests.mjs";
import { crates } from "./rust.mjs";
import { declarationsOf, entryPoints } from "./typescript.mjs";

const MODULES = ["", "-tensor", "-annex", "-kernel", "-interpreter", "-combined"];
const PROTOCOL = {
  "dist/ts/engine/generated/numbers.d.ts": ["ABI_VERSION", "Status", "Step", "Verb"],
  "dist/ts/engine/generated/operations.d.ts": ["Operations"],
  "dist/ts/engine/generated/records.d.ts": ["Failure", "Progress"],
};

const SECTIONS = {
  "The command": commands(),
  "The ABI": [
    ...MODULES.flatMap((suffix) => signaturesOf(`dist/cairn${suffix}.wasm`)),
    "The requests that dist/cairn.wasm parses",
    ...requests(),
    ...declarationsOf(PROTOCOL),
  ],
  TypeScript: entryPoints(),
  Rust: crates(process.argv[2]),
};

console.log("Written by `./x record surface`. See docs/compatibility.md.");
for (const [title, lines] of Object.entries(SECTIONS)) {
  console.log(`\n# ${title}\n\n${lines.join("\n")}`);
}
