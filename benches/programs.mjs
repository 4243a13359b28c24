import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import * as measure from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { weightsPath } from "./support/workloads.mjs";

const TWICE = { inputs: 1, nodes: { out: { op: "concat", in: ["$0", "$0"] } }, outputs: ["out"] };
const CORPUS = '{"lang":"en","text":"a cairn marks the path"}\n{"lang":"gd","text":"clach"}\n';
const CORPUS_BYTES = 30_000_000;

export function programs() {
  return measure.withScratch(async (directory) => {
    const store = join(directory, "store");
    const cairn = (...args) => measure.timeCommand(store, args);
    const twice = join(directory, "twice.json");
    await writeFile(twice, JSON.stringify(TWICE));
    cairn("put", await weightsPath(), "--name=weights");

    const before = cairn("stats").result.stored;
    const args = ["--store", store, "run", twice, "weights"];
    const { seconds, memory } = await measure.timeProcess(measure.CAIRN, args);
    const written = cairn("stats").result.stored - before;
    const repeats = Array.from({ length: 5 * measure.ROUNDS }, () =>
      cairn("run", twice, "weights"),
    );
    assert.ok(repeats.every(({ result }) => result.cached));
    const repeat = measure.median(repeats.map((it) => it.seconds));

    const corpus = join(directory, "corpus.jsonl");
    await writeFile(corpus, CORPUS.repeat(CORPUS_BYTES / CORPUS.length));
    cairn("put", corpus, "--name=corpus");
    cairn("put", join(measure.ROOT, "target/steps/filter.wasm"), "--name=filter");
    const example = join(measure.ROOT, "examples/filter/program.json");
    const filtering = cairn("run", example, "filter", "corpus").seconds;

    report.heading();
    report.note("the weights twice", [], seconds, report.seconds);
    report.limit("bytes written", [], written, report.kibibytes, 2 ** 20);
    report.limit("peak memory", [], memory, report.mebibytes, 128 * 2 ** 20);
    report.limit("the same run again", [], repeat, report.milliseconds, 0.03);
    report.note("the example step", [], filtering, report.throughput(CORPUS_BYTES));
  });
}
