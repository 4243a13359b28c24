// Each workload beside ten times as much of its kind.

import { appendFileSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { commandsOn } from "./support/commands.mjs";
import { library } from "./support/libraries.mjs";
import { contest, timeCommand, withScratch } from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { treePath, typescriptVersions, weightsPath } from "./support/workloads.mjs";

const TIMES = 10;
const COPIES = Array.from({ length: TIMES }, (_, copy) => copy);

export async function scale() {
  report.heading();
  await compare("small", library("cairn", "small"), library("cairn", "small", TIMES));
  await withScratch(async (scratch) => {
    const [path, larger] = [await weightsPath(), join(scratch, "weights")];
    const model = readFileSync(path);
    // The lowest byte of each float is noise, so changing it gives other weights of the same kind.
    for (let copy = 0; copy < TIMES; copy++) {
      for (let at = 0; at < model.length; at += 4) model[at]++;
      appendFileSync(larger, model);
    }
    await compare("weights", commandsOn(path).cairn, commandsOn(larger).cairn);
  });
  await withScratch(async (scratch) => {
    const [path, larger] = [await treePath(), join(scratch, "tree")];
    for (const copy of COPIES) encipher(path, join(larger, `${copy}`), copy);
    await compare("tree", commandsOn(path).cairn, commandsOn(larger).cairn);
  });
  await withScratch(async (scratch) => {
    const folders = (await typescriptVersions()).map(({ folder }) => folder);
    const larger = COPIES.flatMap((copy) =>
      folders.map((folder, at) => encipher(folder, join(scratch, `${copy}-${at}`), copy)),
    );
    await compare("versions", putEach(folders), putEach(larger));
  });
}

async function compare(workload, once, tenfold) {
  const { small, large } = await contest({ small: once, large: tenfold });
  for (const work of ["put", "get"].filter((it) => it in small)) {
    const what = `${workload} ${work}, for each tenth`;
    report.share(what, ["once", small[work]], large[work] / TIMES, report.seconds, 1.3);
  }
  if (!small.memory) return;
  const what = `${workload}, peak RSS`;
  report.limit(what, ["once", small.memory], large.memory, report.mebibytes, 128 << 20);
}

const putEach = (folders) => (store) => ({
  put: folders.reduce((sum, folder) => sum + timeCommand(store, ["put", folder]).seconds, 0),
});

/** Shifts the letters, so that a copy compresses as well as any other and shares nothing with it. */
function encipher(from, to, shift) {
  const shifted = Uint8Array.from({ length: 256 }, (_, byte) =>
    byte >= 97 && byte < 123 ? 97 + ((byte - 97 + shift) % 26) : byte,
  );
  for (const entry of readdirSync(from, { recursive: true, withFileTypes: true })) {
    if (!entry.isFile()) continue;
    const source = join(entry.parentPath ?? entry.path, entry.name);
    const [bytes, target] = [readFileSync(source), join(to, relative(from, source))];
    for (let at = 0; at < bytes.length; at++) bytes[at] = shifted[bytes[at]];
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, bytes);
  }
  return to;
}
