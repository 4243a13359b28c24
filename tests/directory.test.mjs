import assert from "node:assert/strict";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { open } from "cairn-store";
import { MIB, noise } from "./conformance/data.mjs";
import { CommandStore } from "./hosts/command.mjs";
import { outputOf, scriptPath, start, startScript } from "./support/processes.mjs";
import { openFor, scratch } from "./support/scratch.mjs";

/** A directory holding `paths`: folders end in a slash, and the rest are empty files. */
async function directoryWith(paths) {
  const root = await scratch();
  for (const path of paths) {
    if (path.endsWith("/")) fs.mkdirSync(join(root, path));
    else fs.writeFileSync(join(root, path), "");
  }
  return root;
}

const HOSTS = { Node: openFor, "the command": (_, directory) => new CommandStore(directory) };

for (const [host, openStore] of Object.entries(HOSTS)) {
  const putInto = async (t, directory) => (await openStore(t, directory)).put(noise(1));

  test(`${host} makes a store in a directory that is empty or half made`, async (t) => {
    for (const paths of [[], ["lost+found/"], ["roots/"], ["roots/", "tmp/", "tmp/left"]]) {
      const directory = await directoryWith(paths);
      await putInto(t, directory);
      fs.writeFileSync(join(directory, ".DS_Store"), "");
      assert.equal((await (await openStore(t, directory)).stats()).artifacts, 1, `${paths}`);
    }
  });

  test(`${host} refuses any other directory, and leaves it alone`, async (t) => {
    for (const paths of [["notes"], ["data/"], ["roots/", "notes"], ["roots/", "roots/oak"]]) {
      const directory = await directoryWith(paths);
      await assert.rejects(putInto(t, directory), { code: "INVALID_INPUT" }, `${paths}`);
      assert.equal(fs.readdirSync(directory, { recursive: true }).length, paths.length);
    }
  });
}

test("open refuses what is not a location", async () => {
  const file = join(await directoryWith(["file"]), "file");
  for (const location of [undefined, 5, {}, "", "a\0b", "s3://bucket", file, join(file, "x")]) {
    await assert.rejects(open(location), { code: "INVALID_INPUT" }, `${location}`);
  }
  await assert.rejects(open("memory:", { cacheBytes: -1 }), { code: "INVALID_INPUT" });
});

test("a read-only open creates nothing", async () => {
  const root = await scratch();
  await assert.rejects(open(join(root, "store"), { readOnly: true }), { code: "NOT_FOUND" });
  assert.deepEqual(fs.readdirSync(root), []);
});

test("a store that may not be written opens and reads", async (t) => {
  const directory = await scratch();
  const store = await open(directory);
  await store.put(noise(2 * MIB), { name: "kept" });
  await store.close();
  await outputOf(start("chmod", ["-R", "a+rX,a-w", directory]));
  fs.chmodSync(dirname(directory), 0o755);
  t.after(() => outputOf(start("chmod", ["-R", "u+w", directory])));

  const outcome = JSON.parse(await outputOf(startScript("unprivileged", directory)));
  assert.deepEqual(outcome, { failure: "READ_ONLY", length: 2 * MIB, damaged: [] });
});

test("a folder that goes missing is made again, but the store itself is not", async (t) => {
  const directory = await scratch();
  const store = await openFor(t, directory);
  fs.rmSync(join(directory, "tmp"), { recursive: true });
  assert.equal((await store.put("abc")).size, 3);
  fs.rmSync(directory, { recursive: true });
  await assert.rejects(store.put("def"), { name: "CairnError" });
  assert.equal(fs.existsSync(directory), false);
});

test("a block that cannot be read is a failure, not an absence", async (t) => {
  const directory = await scratch();
  const store = await openFor(t, directory);
  fs.rmSync(join(directory, "commits"), { recursive: true, force: true });
  fs.symlinkSync("commits", join(directory, "commits"));
  await assert.rejects(store.has("anything"), { code: "IO", message: /symbolic links/ });
});

test("a writer sweeps temporary files older than a day", async (t) => {
  const directory = await directoryWith(["roots/", "tmp/", "tmp/old", "tmp/recent"]);
  fs.utimesSync(join(directory, "tmp/old"), 0, 0);
  await (await openFor(t, directory)).put("abc");
  assert.deepEqual(fs.readdirSync(join(directory, "tmp")), ["recent"]);
});

test("thousands of calls at once succeed with 64 descriptors", async () => {
  const args = [process.execPath, scriptPath("busy"), await scratch()];
  const limited = start("sh", ["-c", 'ulimit -n 64 && exec "$@"', "sh", ...args]);
  assert.equal(await outputOf(limited), "done\n");
});
