// Runs Cairn and its peers side by side. CAIRN_BENCH_ROUNDS changes the number of rounds.

import { spawnSync } from "node:child_process";
import { s3 } from "./s3.mjs";
import { browser } from "./browser.mjs";
import { blob } from "./blob.mjs";
import { catalog, gc, search } from "./catalog.mjs";
import { programs } from "./programs.mjs";
import { envelope } from "./envelope.mjs";
import { floors } from "./floors.mjs";
import { modules } from "./modules.mjs";
import { scale } from "./scale.mjs";
import { small } from "./small.mjs";
import { stat } from "./stat.mjs";
import { ROOT, ROUNDS } from "./support/measure.mjs";
import { sync } from "./sync.mjs";
import { tensor } from "./tensor.mjs";
import { tree } from "./tree.mjs";
import { versions } from "./versions.mjs";
import { weights } from "./weights.mjs";

function index() {
  const args = ["run", "--release", "--manifest-path", "benches/index/Cargo.toml"];
  const { status, error } = spawnSync("cargo", args, { cwd: ROOT, stdio: "inherit" });
  if (status !== 0) throw error ?? new Error("the index benchmark failed");
}

const BENCHMARKS = {
  small,
  weights,
  tree,
  versions,
  browser,
  floors,
  modules,
  stat,
  catalog,
  search,
  gc,
  blob,
  programs,
  s3,
  sync,
  index,
  tensor,
  envelope,
  scale,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
if (!names.every((name) => Object.hasOwn(BENCHMARKS, name)) || !(ROUNDS >= 1)) {
  console.error(`Usage: [CAIRN_BENCH_ROUNDS=N] ./x bench [${Object.keys(BENCHMARKS).join("|")}]`);
  process.exit(2);
}
for (const name of names) {
  console.log(`\n${name}`);
  await BENCHMARKS[name]();
}
