// What the disk and the hash allow, whatever the store does.

import { closeSync, fsyncSync, linkSync, openSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { Instance } from "../dist/ts/engine/instance.js";
import { ModuleMemory } from "../dist/ts/engine/module-memory.js";
import { noise } from "../tests/conformance/data.mjs";
import { ROOT, contest, run, secondsOf } from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { SMALL, treePath, weightsPath } from "./support/workloads.mjs";

/** The most that one errand hashes. */
const SLICE_BYTES = 512 << 10;

const timed = ([name, job]) => [name, async (it) => ({ time: await secondsOf(() => job(it)) })];

export async function floors() {
  const [weights, tree] = [await weightsPath(), await treePath()];
  const model = await readFile(weights);
  const hash = await hasher();
  const shell = (line) => (cwd) => run("sh", ["-c", line, "sh", weights, tree], { cwd });
  const jobs = {
    "weights: hash once, one core": () => hash(model),
    "weights: fill new memory": () => new Uint8Array(model),
    "weights: copy": shell('dd if="$1" of=copy bs=4M'),
    "weights: copy and sync": shell('dd if="$1" of=copy bs=4M conv=fsync'),
    "tree: read": shell('tar cf - -C "$2" . | cat >/dev/null'),
    "tree: copy": shell('cp -r "$2" copy'),
    "small: the commits alone": commits,
  };
  const results = await contest(Object.fromEntries(Object.entries(jobs).map(timed)));
  report.heading();
  for (const [name, { time }] of Object.entries(results))
    report.note(name, [], time, report.seconds);
}

/** The module's BLAKE3, as a helper thread runs it. */
async function hasher() {
  const module = await WebAssembly.compile(await readFile(join(ROOT, "dist/cairn.wasm")));
  const imports = { read_block() {}, write_block() {}, delete_block() {} };
  const instance = await Instance.create(module, new ModuleMemory(), imports);
  // See crates/cairn-core/src/errand/hash.rs.
  const header = [1, ...new Uint8Array(8)];
  const order = new Uint8Array(header.length + SLICE_BYTES);
  order.set(header);
  return ({ length }) => {
    for (let done = 0; done < length; done += SLICE_BYTES) {
      if (instance.runErrand(order).length !== 32) throw new Error("the order was not understood");
    }
  };
}

/** One durable, atomic file for each batch of values in flight. */
function commits(directory) {
  const batch = noise(SMALL.inFlight * SMALL.size);
  const folder = openSync(directory);
  for (let number = 0; number < SMALL.count / SMALL.inFlight; number++) {
    const temporary = join(directory, `${number}.part`);
    writeFileSync(temporary, batch, { flush: true });
    linkSync(temporary, join(directory, `${number}`));
    fsyncSync(folder);
  }
  closeSync(folder);
}
