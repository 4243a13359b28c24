import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { MIB, collect, noise, prose, weights } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { CommandStore } from "./hosts/command.mjs";
import { outputOf, start } from "./support/processes.mjs";
import { openFor, scratch } from "./support/scratch.mjs";
import { describeTree, makeAwkwardTree } from "./support/trees.mjs";

const SAMPLES = [noise(0), prose(100), noise(MIB + 1), weights(7 * MIB)];
const HOSTS = { Node: openFor, "the command": (_, directory) => new CommandStore(directory) };

for (const [from, to] of [Object.keys(HOSTS), Object.keys(HOSTS).toReversed()]) {
  test(`what ${from} wrote, ${to} reads`, async (t) => {
    const root = await scratch();
    const writer = await HOSTS[from](t, join(root, "store"));
    for (const [index, bytes] of SAMPLES.entries()) {
      await writer.put(bytes, { name: `é ${index}`, tags: ["t"], type: "a/b", meta: { k: "v" } });
    }
    const tree = makeAwkwardTree(join(root, "tree"));
    await writer.putPath(tree, { name: "tree" });

    const reader = await HOSTS[to](t, join(root, "store"));
    for (const [index, bytes] of SAMPLES.entries())
      sameBytes(await reader.get(`é ${index}`), bytes);
    await reader.getPath("tree", join(root, "out"));
    assert.deepEqual(describeTree(join(root, "out")), describeTree(tree));
    assert.deepEqual(await collect(reader.list()), await collect(writer.list()));
  });
}

test("both hosts give a directory the same ref", async (t) => {
  const tree = makeAwkwardTree(join(await scratch(), "tree"));
  const node = await openFor(t, "memory:");
  const command = new CommandStore(await scratch());
  const refs = new Set();
  for (const options of [{}, { hash: "sha256" }, { exclude: ["*.log", "a/large"] }]) {
    const { ref } = await node.putPath(tree, options);
    assert.equal((await command.putPath(tree, options)).ref, ref);
    refs.add(ref);
  }
  assert.equal(refs.size, 3);
});

test("refs equal b3sum and sha256sum on both hosts", async (t) => {
  const file = join(await scratch(), "file");
  const stores = [await openFor(t, "memory:"), new CommandStore(await scratch())];
  for (const bytes of SAMPLES) {
    await writeFile(file, bytes);
    for (const [hash, tool] of Object.entries({ blake3: "b3sum", sha256: "sha256sum" })) {
      const expected = `${hash}:${(await outputOf(start(tool, [file]))).slice(0, 64)}`;
      for (const store of stores) assert.equal((await store.putPath(file, { hash })).ref, expected);
    }
  }
});
