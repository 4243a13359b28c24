// The layers that docs/architecture.md draws, against what the source imports.

import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { ROOT, shell } from "./support/processes.mjs";

const read = (...path) => readFileSync(join(ROOT, ...path), "utf8");
const DIAGRAM = /```text\n(.*?)```/s.exec(read("docs/architecture.md"))[1];
const layerOf = (path) => path.split("/")[0].replace(/\.\w+$/, "");

/** The height of each part in a box of the diagram. The parts of one line stand side by side. */
function heightsIn(title) {
  const box = DIAGRAM.split(`┌─ ${title} `)[1].split("└")[0];
  const lines = Array.from(box.matchAll(/^│ (.*?)  /gm), ([, names]) => names.split(", "));
  return new Map(lines.flatMap((names, row) => names.map((name) => [name, lines.length - row])));
}

/** `uses` holds a part, another that it uses, and where. */
function assertOneWay(title, uses) {
  const heights = heightsIn(title);
  assert.ok(uses.length > heights.size);
  assert.deepEqual(new Set(uses.flatMap(([from, to]) => [from, to])), new Set(heights.keys()));
  const upward = uses.filter(([from, to]) => heights.get(to) > heights.get(from));
  assert.deepEqual(upward, []);
}

function sourcesIn(folder, extension) {
  return readdirSync(join(ROOT, folder), { recursive: true })
    .filter((path) => path.endsWith(extension))
    .map((path) => [path, read(folder, path).replaceAll(/^\s*\/\/.*$/gm, "")]);
}

/** A name that `lib.rs` exports counts as a use of the module that it comes from. */
function rustUses(folder) {
  const sources = new Map(sourcesIn(folder, ".rs"));
  const homes = new Map([...sources.keys()].map((path) => [layerOf(path), layerOf(path)]));
  for (const [, home, names] of sources.get("lib.rs").matchAll(/^pub use (\w+)::([^;]*);/gm)) {
    if (!homes.has(home)) continue;
    for (const name of names.match(/\w+(?!\w|::)/g)) if (!homes.has(name)) homes.set(name, home);
  }
  sources.delete("lib.rs");
  return [...sources].flatMap(([path, text]) => {
    // The command is a crate of its own, above the library.
    const root = layerOf(path) === "cli" ? "cairn" : "crate";
    const paths = new RegExp(`\\b${root}::(\\w+|\\{[^;]*\\})`, "g");
    const names = [...text.matchAll(paths)].flatMap(([, it]) => it.match(/(?<!\w|::)\w+/g));
    return names.filter((it) => homes.has(it)).map((it) => [layerOf(path), homes.get(it), path]);
  });
}

for (const folder of ["crates/cairn-core/src", "host-native/src"]) {
  test(`no module of ${folder} imports one above it`, () => {
    assertOneWay(folder, rustUses(folder));
  });
}

test("no folder of ts imports one above it", () => {
  const uses = sourcesIn("ts", ".ts").flatMap(([path, text]) =>
    Array.from(text.matchAll(/ from "(\.[^"]*)"/g), ([, target]) => [
      layerOf(path),
      layerOf(join(dirname(path), target)),
      path,
    ]),
  );
  assertOneWay("ts", uses);
});

test("no crate depends on one above it", async () => {
  const { packages } = JSON.parse(await shell("cargo metadata --no-deps --format-version 1", ROOT));
  const uses = packages
    .filter(({ manifest_path: path }) => path.startsWith(join(ROOT, "crates")))
    .flatMap(({ name, dependencies }) =>
      dependencies.filter((it) => it.path && !it.kind).map((it) => [name, it.name]),
    );
  assertOneWay("crates", uses);
});

const tree = (flags) => shell(`cargo tree -p cairn -e normal --prefix none ${flags}`, ROOT);

test("without its default features, the library needs nothing of the command, the server or S3", async () => {
  const [whole, bare] = [await tree(""), await tree("--no-default-features")];
  for (const name of ["axum", "clap", "indicatif", "jiff", "object_store", "rustyline"]) {
    const line = new RegExp(`^${name} v`, "m");
    assert.match(whole, line);
    assert.doesNotMatch(bare, line);
  }
});
