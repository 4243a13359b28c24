// The catalog and the collector at scale.

import assert from "node:assert/strict";
import { copyFile, mkdir, readdir } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { open } from "../dist/host-node/index.js";
import { cosine, randomVector } from "../tests/conformance/embeddings.mjs";
import * as measure from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { treePath } from "./support/workloads.mjs";

const ARTIFACTS = 1_000_000;
const MATCHES = 10;
const EMBEDDINGS = 100_000;
const DIMENSIONS = 384;
const IN_FLIGHT = 512;
const SAMPLES = 5 * measure.ROUNDS;
const MIB = 2 ** 20;

const cairn = (store, ...args) => measure.run(measure.CAIRN, ["--store", store, ...args]);

export function catalog() {
  return measure.withScratch(async (directory) => {
    const tags = ARTIFACTS / MATCHES;
    const store = await open(directory);
    await measure.inFlight(IN_FLIGHT, ARTIFACTS, (index) => {
      const label = { name: `artifact/${index}`, tags: [`batch/${index % tags}`] };
      return store.put(`the content of ${label.name}`, label);
    });
    await measure.run("sync");
    const listings = Array.from({ length: SAMPLES }, (_, sample) => {
      const tag = `batch/${Math.floor((sample * tags) / SAMPLES)}`;
      const { seconds, result } = measure.timeCommand(directory, ["ls", "--tag", tag]);
      assert.equal(result.filter((entry) => entry.tags[0] === tag).length, MATCHES);
      return seconds;
    });

    await measure.inFlight(IN_FLIGHT, ARTIFACTS / 10, (it) => store.delete(`artifact/${10 * it}`));
    await store.close();
    const full = await measure.timeProcess(measure.CAIRN, ["--store", directory, "gc", "--full"]);
    const { artifacts } = JSON.parse((await cairn(directory, "--json", "verify")).stdout);
    assert.equal(artifacts, 0.9 * ARTIFACTS);

    report.heading();
    report.limit(
      "ls --tag, 10 of 1 million",
      [],
      measure.median(listings),
      report.milliseconds,
      0.05,
    );
    report.limit("gc --full, peak RSS", [], full.memory, report.mebibytes, 256 * MIB);
    report.note("gc --full, a tenth deleted", [], full.seconds, report.seconds);
  });
}

export function search() {
  return measure.withScratch(async (directory) => {
    const vectors = Array.from({ length: EMBEDDINGS }, (_, seed) => randomVector(DIMENSIONS, seed));
    const writer = await open(directory);
    await measure.inFlight(IN_FLIGHT, EMBEDDINGS, (index) => {
      const embedding = { model: "random", values: vectors[index] };
      return writer.put(`${index}`, { name: `${index}`, embedding });
    });
    await writer.close();

    const store = await open(directory);
    const [ours, plain] = [[], []];
    for (let round = 0; round <= measure.ROUNDS; round++) {
      const query = randomVector(DIMENSIONS, EMBEDDINGS + round);
      let [found, expected] = [];
      ours.push(await measure.secondsOf(async () => (found = await store.search(query))));
      plain.push(await measure.secondsOf(() => (expected = nearest(vectors, query))));
      assert.deepEqual(
        found.map(({ entry }) => Number(entry.name)),
        expected,
      );
    }
    await store.close();

    const [first, ...later] = ours;
    const reference = ["plain JS", measure.median(plain)];
    report.heading();
    report.limit("top 10 of 100,000", reference, measure.median(later), report.milliseconds, 0.05);
    report.note("first search after open", [], first, report.milliseconds);
    const { seconds } = measure.timeCommand(directory, ["similar", "0"]);
    report.note("cairn similar, whole process", [], seconds, report.milliseconds);
  });
}

function nearest(vectors, query) {
  const similarities = vectors.map((vector) => cosine(vector, query));
  const order = [...vectors.keys()].toSorted((a, b) => similarities[b] - similarities[a]);
  return order.slice(0, MATCHES);
}

/** Every other file of the tree goes, so that every block is left half dead. */
export function gc() {
  return measure.withScratch(async (scratch) => {
    const tree = await treePath();
    const found = await readdir(tree, { recursive: true, withFileTypes: true });
    const paths = found
      .filter((it) => it.isFile())
      .map((it) => join(it.parentPath ?? it.path, it.name));
    const names = paths.map((path) => relative(tree, path)).toSorted();
    const [kept, gone] = [0, 1].map((rest) => names.filter((_, index) => index % 2 === rest));
    const half = join(scratch, "half");
    for (const name of kept) {
      await mkdir(dirname(join(half, name)), { recursive: true });
      await copyFile(join(tree, name), join(half, name));
    }

    report.heading();
    await shrink("one tree", join(scratch, "tree"), {
      fresh: (store) => store.putPath(half, { name: "tree" }),
      async halved(store) {
        for (const path of [tree, half]) await store.putPath(path, { name: "tree" });
      },
      emptied: (store) => store.delete("tree"),
    });
    const putEach = (store, some) =>
      measure.inFlight(64, some.length, (it) =>
        store.putPath(join(tree, some[it]), { name: some[it] }),
      );
    await shrink("a name each", join(scratch, "files"), {
      fresh: (store) => putEach(store, kept),
      halved: (store) => putEach(store, names).then(() => store.delete(gone)),
      emptied: (store) => store.delete(kept),
    });
  });
}

async function change(directory, step) {
  const store = await open(directory);
  await step(store);
  await store.close();
}

async function shrink(what, directory, { fresh, halved, emptied }) {
  const collect = () => measure.secondsOf(() => cairn(directory, "gc", "--full"));
  await change(`${directory}-fresh`, fresh);
  const peer = ["fresh store", await measure.diskUsage(`${directory}-fresh`)];

  await change(directory, halved);
  const seconds = await collect();
  await cairn(directory, "verify");
  report.share(
    `${what}, half gone`,
    peer,
    await measure.diskUsage(directory),
    report.megabytes,
    1.15,
  );
  report.note("gc --full", [], seconds, report.seconds);

  await change(directory, emptied);
  await collect();
  report.limit(`${what}, all gone`, [], await measure.diskUsage(directory), report.kibibytes, MIB);
}
