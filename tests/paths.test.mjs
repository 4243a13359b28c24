import assert from "node:assert/strict";
import fs from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { Disk } from "../dist/host-node/disk.js";
import { TreeWriter } from "../dist/host-node/tree-writer.js";
import { MIB, namesIn, noise, readAll, utf8 } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { outputOf, start } from "./support/processes.mjs";
import { openFor, scratch } from "./support/scratch.mjs";
import { describeTree, makeAwkwardTree } from "./support/trees.mjs";

const hex = (text) => Buffer.from(text).toString("hex");

/** A scratch directory with a store at `home/store` and an awkward tree at `tree`. */
async function setUp(t) {
  const root = await scratch();
  const at = (...names) => join(root, ...names);
  makeAwkwardTree(at("tree"));
  return { at, store: await openFor(t, at("home/store")) };
}

test("a tree comes back exactly, and has the same ref when put again", async (t) => {
  const { at, store } = await setUp(t);
  const { ref, size } = await store.putPath(pathToFileURL(at("tree")));
  assert.deepEqual(await store.getPath(ref, at("out")), { ref, kind: "tree", size });
  assert.deepEqual(describeTree(at("out")), describeTree(at("tree")));
  assert.equal((await store.putPath(at("out"))).ref, ref);
  assert.equal((await store.stat(ref)).kind, "tree");
});

test("path reads one file or directory of a tree", async (t) => {
  const { at, store } = await setUp(t);
  const { ref } = await store.putPath(at("tree"));
  sameBytes(await store.get(ref, { path: "a/b/deep.log", offset: 4 }), utf8("deep.log"));
  sameBytes(await readAll(store.stream(ref, { path: "a/large" })), noise(3 * MIB + 1));
  sameBytes(
    await store.get(ref, { path: Buffer.from("bad\xff/\xfe", "latin1") }),
    utf8("bad\xff/\xfe"),
  );
  await store.getPath(ref, at("out"), { path: "a" });
  assert.deepEqual(describeTree(at("out")), describeTree(at("tree/a")));
  await assert.rejects(store.get(ref), { code: "INVALID_INPUT" });
  await assert.rejects(store.get(ref, { path: "missing" }), { code: "NOT_FOUND" });
});

test("files and Node streams go in, and files and ranges come out", async (t) => {
  const { at, store } = await setUp(t);
  for (const name of ["empty", "script", "a/one piece", "a/large"]) {
    const bytes = fs.readFileSync(at("tree", name));
    const { ref } = await store.putPath(at("tree", name));
    assert.equal((await store.put(fs.createReadStream(at("tree", name)))).ref, ref);
    await store.getPath(ref, at("out"), { force: true, length: 2 * MIB });
    sameBytes(fs.readFileSync(at("out")), bytes.subarray(0, 2 * MIB));
  }
  await assert.rejects(store.putPath(at("missing")), { code: "NOT_FOUND" });
  await assert.rejects(store.put(fs.createReadStream(at("missing"))), { code: "ENOENT" });
});

test("only a link at the top is followed, and only the owner's execute bit counts", async (t) => {
  const { at, store } = await setUp(t);
  const { ref } = await store.putPath(at("tree/a"));
  fs.chmodSync(at("tree/a/large"), 0o655);
  assert.equal((await store.putPath(at("tree/link to directory"))).ref, ref);
  fs.chmodSync(at("tree/a/large"), 0o700);
  assert.notEqual((await store.putPath(at("tree/a"))).ref, ref);
});

test("exclude leaves out what it matches", async (t) => {
  const { at, store } = await setUp(t);
  const { ref } = await store.putPath(at("tree"), { exclude: ["*.log", "empty directory"] });
  fs.rmSync(at("tree/a/b/deep.log"));
  fs.rmdirSync(at("tree/empty directory"));
  assert.equal((await store.putPath(at("tree"))).ref, ref);
});

test("a FIFO in a tree is skipped with a warning, and one at the top is refused", async (t) => {
  const { at, store } = await setUp(t);
  const { ref } = await store.putPath(at("tree"));
  await outputOf(start("mkfifo", [at("tree/a/pipe")]));
  const skipped = [];
  const again = await store.putPath(at("tree"), { onWarning: ({ path }) => skipped.push(path) });
  assert.deepEqual([again.ref, skipped], [ref, [at("tree/a/pipe")]]);
  await assert.rejects(store.putPath(at("tree/a/pipe")), { code: "INVALID_INPUT" });
});

test("the store is left out of a directory that holds it, under any name", async (t) => {
  const { at, store } = await setUp(t);
  fs.symlinkSync("home", at("alias"));
  await store.getPath((await store.putPath(at("alias"))).ref, at("out"));
  assert.deepEqual(fs.readdirSync(at("out")), []);
  await assert.rejects(store.putPath(at("alias/store")), { code: "INVALID_INPUT" });
});

const CHANGES = {
  grows: (path) => fs.appendFileSync(path, "more"),
  shrinks: (path) => fs.truncateSync(path, 10),
  "is rewritten": (path) => fs.writeFileSync(path, "x", { flag: "r+" }),
};

for (const [change, apply] of Object.entries(CHANGES)) {
  test(`a file that ${change} during a put fails it by name`, async (t) => {
    const { at, store } = await setUp(t);
    fs.utimesSync(at("tree/a/large"), 0, 0);
    const onProgress = ({ done }) => done >= MIB && apply(at("tree/a/large"));
    await assert.rejects(store.putPath(at("tree"), { onProgress }), {
      code: "IO",
      message: /a\/large changed/,
    });
    assert.deepEqual(await namesIn(store), []);
  });
}

test("a file that vanishes during a put fails it by name", async (t) => {
  const { at, store } = await setUp(t);
  const onProgress = () => fs.rmSync(at("tree/script"), { force: true });
  await assert.rejects(store.putPath(at("tree"), { onProgress }), { message: /script vanished/ });
});

test("a target is replaced only with force, and a link is not written through", async (t) => {
  const { at, store } = await setUp(t);
  const tree = describeTree(at("tree"));
  await store.putPath(at("tree/a"), { name: "tree" });
  await store.put("file", { name: "file" });
  for (const [id, victim] of [
    ["tree", "tree"],
    ["file", "tree/script"],
  ]) {
    fs.symlinkSync(victim, at(`${id} link`));
    await assert.rejects(store.getPath(id, at(`${id} link`)), { code: "INVALID_INPUT" });
    await store.getPath(id, at(`${id} link`), { force: true });
    await store.getPath(id, at(`${id} link`), { force: true });
  }
  await assert.rejects(store.getPath("file", at("tree"), { force: true }), {
    code: "INVALID_INPUT",
  });
  assert.deepEqual(describeTree(at("tree")), tree);
  assert.deepEqual(describeTree(at("tree link")), tree.get("a"));
  assert.deepEqual(fs.readdirSync(at()), ["file link", "home", "tree", "tree link"]);
});

test("force never replaces the store, what holds it or what it holds", async (t) => {
  const { at, store } = await setUp(t);
  const { ref } = await store.putPath(at("tree"));
  fs.symlinkSync("home", at("alias"));
  for (const target of ["home", "home/store", "alias/store", "home/store/roots", "alias/store/x"]) {
    await assert.rejects(store.getPath(ref, at(target), { force: true }), {
      code: "INVALID_INPUT",
    });
  }
  assert.deepEqual((await store.verify()).damaged, []);
});

test("output that is cut short leaves the target as it was", async (t) => {
  const { at, store } = await setUp(t);
  fs.writeFileSync(at("out"), "old");
  for (const source of ["tree", "tree/a/large"]) {
    const { ref } = await store.putPath(at(source));
    const aborter = new AbortController();
    const options = { force: true, signal: aborter.signal, onProgress: () => aborter.abort() };
    await assert.rejects(store.getPath(ref, at("out"), options), { name: "AbortError" });
    assert.equal(fs.readFileSync(at("out"), "utf8"), "old");
    assert.deepEqual(fs.readdirSync(at()), ["home", "out", "tree"]);
  }
});

test("no item of a tree can land outside the target", async () => {
  const root = await scratch();
  fs.mkdirSync(join(root, "out"));
  const writer = new TreeWriter(new Disk(), join(root, "out"));
  await writer.add({ kind: "link", path: hex("up"), target: hex("..") }, new Uint8Array());
  for (const path of ["../escape", "up/escape", "/escape", "..", "", "up"]) {
    await assert.rejects(writer.add({ kind: "file", path: hex(path) }, utf8("x")), path);
  }
  assert.deepEqual(fs.readdirSync(root, { recursive: false }), ["out"]);
});

test("runs of zeros come back as holes", async (t) => {
  const { at, store } = await setUp(t);
  const bytes = new Uint8Array(40 * MIB);
  bytes.set(noise(100), 20 * MIB - 7);
  fs.writeFileSync(at("tree/a/disk"), bytes);
  const { ref } = await store.putPath(at("tree/a"));
  await store.getPath(ref, at("out"));
  await store.getPath(ref, at("alone"), { path: "disk" });
  for (const path of [at("out/disk"), at("alone")]) {
    sameBytes(fs.readFileSync(path), bytes);
    assert.ok(fs.statSync(path).blocks * 512 < MIB);
  }
});
