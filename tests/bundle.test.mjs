// Bundles that read themselves, and the published RVF runtimes.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";
import { noise, prose, readAll, utf8, weights } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { CAIRN, CommandStore } from "./hosts/command.mjs";
import { codeOf } from "./support/manual.mjs";
import { outputOf, start } from "./support/processes.mjs";
import { openFor, scratch } from "./support/scratch.mjs";

const inRepository = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const home = await scratch();
const store = await openFor({ after }, join(home, "store"));
const command = new CommandStore(join(home, "store"));
const cairn = (...args) => start(CAIRN, ["bundle", ...args]).finished;

const FILES = {
  empty: utf8(""),
  noise: noise(140_000),
  prose: prose(300_000),
  weights: weights(300_000),
};
for (const [index, [name, bytes]] of Object.entries(FILES).entries()) {
  const embedding = { model: "test", values: [1, index, index * index] };
  await store.put(bytes, { name, embedding, hash: name === "noise" ? "sha256" : "blake3" });
}
await mkdir(join(home, "site/css"), { recursive: true });
await writeFile(join(home, "site/css/main.css"), "p {}");
await store.putPath(join(home, "site"), { name: "site" });
const unnamed = await store.put("no name");

const ROUTES = ["kernel", "two-stage", "combined"];
const bundleAt = (route) => join(home, `${route}.rvf`);
for (const route of ROUTES) await command.bundle("create", bundleAt(route), `--boot=${route}`);

for (const route of ROUTES) {
  test(`the script in the docs extracts from a ${route} bundle`, async () => {
    const script = join(await scratch(), "extract.mjs");
    await writeFile(script, codeOf("docs/bundles.md", "extract.mjs"));
    const run = (...id) => start(process.execPath, [script, bundleAt(route), ...id]);
    for (const [name, bytes] of Object.entries(FILES)) {
      const { code, stdout, stderr } = await run(name).finished;
      assert.equal(code, 0, stderr);
      sameBytes(stdout, bytes, name);
    }
    assert.equal(await outputOf(run("site", "css/main.css")), "p {}");
    assert.match(await outputOf(run()), / tree 4 site\0/);
  });

  test(`booting a ${route} bundle gives what the store gives`, async () => {
    const boot = (...args) => command.bundle("boot", bundleAt(route), "--timeout=5m", ...args);
    const entries = await command.bundle("boot", bundleAt(route));
    assert.deepEqual(entries.at(-1), { ref: unnamed.ref, kind: "file", size: 7, name: null });
    assert.equal((await boot("site", "--path=css", "--list"))[0].name, "main.css");
    for (const [id, bytes] of [
      ["weights", FILES.weights],
      [unnamed.ref, utf8("no name")],
    ]) {
      const output = join(await scratch(), "out");
      await boot(id, "-o", output);
      sameBytes(await readFile(output), bytes);
    }
    const found = await boot("--search=[1, 2, 3]", "--limit=3");
    const expected = await store.search([1, 2, 3], { limit: 3 });
    assert.deepEqual(
      found.map(({ name, similarity }) => [name, similarity.toFixed(5)]),
      expected.map(({ entry, similarity }) => [entry.name, similarity.toFixed(5)]),
    );
    await assert.rejects(boot("absent"), { code: "NOT_FOUND" });
    await assert.rejects(boot("--search=[1, 2]"), { code: "INVALID_INPUT" });
  });
}

test("pins decide which modules run, and a damaged chunk is not given out", async () => {
  const { modules } = await command.bundle("inspect", bundleAt("two-stage"));
  const kernel = await readFile(inRepository("dist/cairn-kernel.wasm"));
  assert.equal(
    modules[1].hash,
    createHash("shake256", { outputLength: 32 }).update(kernel).digest("hex"),
  );
  const pins = modules.map(({ hash }) => `--pin=${hash}`);
  assert.equal((await cairn("boot", bundleAt("two-stage"), ...pins)).code, 0);
  assert.equal((await cairn("boot", bundleAt("two-stage"), pins[0])).code, 4);

  const [bytes, path] = [await readFile(bundleAt("kernel")), join(home, "damaged.rvf")];
  bytes[bytes.indexOf(FILES.noise.subarray(0, 16))] ^= 1;
  await writeFile(path, bytes);
  const { code, stdout } = await cairn("boot", path, "noise");
  assert.deepEqual([code, stdout.length], [4, 0]);
});

const sized = (bytes) => [bytes.length, ...bytes];
const named = (name) => sized([...utf8(name)]);
const type = (parameters, results) => [0x60, ...sized(parameters), ...sized(results)];
const [I32, F64] = [0x7f, 0x7c];

/** A module whose `run` is `code`. Function 0 is the import `read`, and 1 is `write`. */
function moduleThat(code, importedFrom = "rvf") {
  const sections = {
    1: [
      type([F64, I32, I32], []),
      type([I32, I32], []),
      type([I32], [I32]),
      type([I32, I32, I32], [I32]),
    ],
    2: ["read", "write"].map((name, index) => [...named(importedFrom), ...named(name), 0, index]),
    3: [[2], [3]],
    5: [[0, 1]],
    7: [
      [...named("memory"), 2, 0],
      [...named("alloc"), 0, 2],
      [...named("run"), 0, 3],
    ],
    10: [[], code].map((body) => sized([0, ...body, 0x41, 0, 0x0b])),
  };
  const body = Object.entries(sections).flatMap(([id, items]) => [
    Number(id),
    ...sized([items.length, ...items.flat()]),
  ]);
  return Uint8Array.from([0, 0x61, 0x73, 0x6d, 1, 0, 0, 0, ...body]);
}

const forEver = (code) => [0x03, 0x40, ...code, 0x0c, 0, 0x0b];
const MISDEEDS = {
  loops: [moduleThat(forEver([])), /out of time/, "--timeout=500ms"],
  grows: [moduleThat(forEver([0x41, 16, 0x40, 0, 0x1a])), /memory/, "--memory=32MiB"],
  "writes without end": [moduleThat(forEver([0x41, 0, 0x41, 0x80, 0x20, 0x10, 1])), /writes more/],
  "reads before its file": [
    moduleThat([0x44, ...new Uint8Array(Float64Array.of(-1).buffer), 0x41, 0, 0x41, 1, 0x10, 0]),
    /outside its file/,
  ],
  traps: [moduleThat([0x00]), /trapped/],
  "wants other imports": [moduleThat([], "env"), /imports more/],
};

async function bundleWith(module) {
  const path = join(await scratch(), "other.rvf");
  await writeFile(path, await readAll(store.createBundle({ boot: "kernel", modules: [module] })));
  return path;
}

for (const [misdeed, [module, message, limit = "--timeout=5m"]] of Object.entries(MISDEEDS)) {
  test(`a module that ${misdeed} is stopped, and opening the bundle does not run it`, async () => {
    const path = await bundleWith(module);
    const { code, stderr } = await cairn("boot", path, limit);
    assert.equal(code, 1);
    assert.match(stderr, message);
    sameBytes(await new CommandStore(path).get("prose"), FILES.prose);
  });
}

test("a kernel that the command has not seen runs in its interpreter", async () => {
  const kernel = await readFile(inRepository("dist/cairn-kernel.wasm"));
  const path = await bundleWith(Buffer.concat([kernel, Uint8Array.of(0, 2, 1, 0x78)]));
  sameBytes((await cairn("boot", path, "noise", "--timeout=5m")).stdout, FILES.noise);
});

for (const runtime of ["rvf-older", "rvf-newer"]) {
  const upstream = (...args) => outputOf(start(inRepository(`target/${runtime}`), args));

  test(`${runtime} finds a bundle's modules and vectors`, async () => {
    for (const route of ROUTES) {
      const { modules } = await command.bundle("inspect", bundleAt(route));
      assert.deepEqual(JSON.parse(await upstream("read", bundleAt(route), "1", "2", "4")), {
        modules: modules.map(({ size }) => size),
        selfBootstrapping: route !== "kernel",
        vectors: 4,
        nearest: 2,
      });
    }
  });

  test(`Cairn reads a file of ${runtime}, but does not boot it`, async () => {
    const [path, kernel] = [join(home, `${runtime}.rvf`), inRepository("dist/cairn-kernel.wasm")];
    await upstream("write", path, kernel);
    const { vectors, dimensions, boot, modules } = await store.inspectBundle(path);
    const [own] = (await store.inspectBundle(bundleAt("kernel"))).modules;
    assert.deepEqual([vectors, dimensions, boot], [2, 3, "kernel"]);
    assert.deepEqual(modules, [{ ...own, intact: false, witnessed: false }]);
    assert.equal((await cairn("boot", path)).code, 4);
    await assert.rejects(store.pull(path), { code: "INVALID_INPUT", message: /no artifacts/ });
  });
}
