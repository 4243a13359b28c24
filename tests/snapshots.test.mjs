import assert from "node:assert/strict";
import fs from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { collect, readAll, utf8 } from "./conformance/data.mjs";
import { CommandStore } from "./hosts/command.mjs";
import { outputOf } from "./support/processes.mjs";
import { openFor, scratch } from "./support/scratch.mjs";
import { describeTree, makeAwkwardTree } from "./support/trees.mjs";

const bytesAsArrays = (_, value) => (value instanceof Uint8Array ? [...value] : value);

test("Node and the command agree on the files that differ within a tree", async (t) => {
  const [directory, work] = [await scratch(), await scratch()];
  const [store, command] = [await openFor(t, directory), new CommandStore(directory)];
  const tree = makeAwkwardTree(join(work, "tree"));
  const original = describeTree(tree);
  await store.putPath(tree, { name: "site" });
  await command.snapshot.create("first");

  fs.writeFileSync(join(tree, "a/b/deep.log"), "edited");
  fs.writeFileSync(Buffer.from(`${tree}/\xff`, "latin1"), "");
  fs.rmSync(join(tree, "new\nline"));
  fs.chmodSync(join(tree, "script"), 0o600);
  fs.symlinkSync("caf\u00e9", join(tree, "shortcut"));
  await command.putPath(tree, { name: "site" });
  await store.snapshot.create("second");

  const changes = await collect(store.snapshot.diff("first", "second"));
  assert.deepEqual(
    changes.map(({ change, path }) => [change, path]),
    [
      ["changed", null],
      ["changed", "a/b/deep.log"],
      ["removed", "new\nline"],
      ["changed", "script"],
      ["added", "shortcut"],
      ["added", Uint8Array.of(0xff)],
    ],
  );
  assert.deepEqual(changes[4].after, { kind: "link", target: "caf\u00e9" });
  assert.deepEqual(
    await collect(command.snapshot.diff("first", "second")),
    JSON.parse(JSON.stringify(changes, bytesAsArrays)),
  );
  const text = await outputOf(command.start(["snapshot", "diff", "first"]));
  assert.match(text, /^~ site\n~ site: a\/b\/deep.log\n- site: new\\nline\n/);

  await store.getPath("site", join(work, "node"), { at: "first" });
  await outputOf(command.start(["get", "site", "--at=first", "-o", join(work, "command")]));
  for (const out of ["node", "command"]) assert.deepEqual(describeTree(join(work, out)), original);
  const stream = store.stream("site", { at: "first", path: "a/b/deep.log" });
  assert.deepEqual(await readAll(stream), utf8("a/b/deep.log"));
});

test("a diff of many pages gives each change once", async (t) => {
  const directory = await scratch();
  const store = await openFor(t, directory);
  await store.snapshot.create("empty");
  const names = Array.from({ length: 3000 }, (_, index) => `${index}`).toSorted();
  await Promise.all(names.map((name) => store.put(name, { name })));
  for (const host of [store, new CommandStore(directory)]) {
    const changes = await collect(host.snapshot.diff("empty"));
    assert.deepEqual(
      changes.map(({ name }) => name),
      names,
    );
  }
});

test("a store that is open for reading changes no snapshot", async (t) => {
  const directory = await scratch();
  const first = await (await openFor(t, directory)).snapshot.create("first");
  const { snapshot } = await openFor(t, directory, { readOnly: true });
  for (const call of ["create", "restore", "delete", "pin", "unpin"]) {
    await assert.rejects(snapshot[call]("first"), { code: "READ_ONLY" });
  }
  assert.deepEqual(await snapshot.list(), [first]);
});
