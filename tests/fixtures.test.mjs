// Every host reads, whole, what every release has left in tests/fixtures, and goes on writing to it.

import assert from "node:assert/strict";
import { cp, readFile, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, test } from "node:test";
import { loadFiles, readFolder } from "./fixtures/on-files.mjs";
import { KEY, readEntries, readStores, sha256 } from "./fixtures/read.mjs";
import { CAIRN, CommandStore } from "./hosts/command.mjs";
import { callOn, openPage } from "./support/browser.mjs";
import { ROOT, outputOf, shell, start } from "./support/processes.mjs";
import { OTHER_RUNTIMES, startRuntime } from "./support/project.mjs";
import { scratch } from "./support/scratch.mjs";
import { bundleWorker, startWorkerd } from "./support/workerd.mjs";

const FIXTURES = join(ROOT, "tests/fixtures");
const { version } = JSON.parse(await readFile(join(ROOT, "package.json")));
const names = (await readdir(FIXTURES)).filter((name) => /^\d/.test(name));
assert.ok(names.includes(version), "this release has no fixtures. Run: ./x record fixtures");
const releases = await Promise.all(
  names.map(async (name) => [name, await loadFiles(join(FIXTURES, name))]),
);

/** Leaves out the fields that later releases have added. */
function shapedLike(actual, model) {
  if (!(actual instanceof Object && model instanceof Object)) return actual;
  if (Array.isArray(actual)) return actual.map((item, index) => shapedLike(item, model[index]));
  return Object.fromEntries(
    Object.keys(model).map((it) => [it, shapedLike(actual[it], model[it])]),
  );
}

const assertHolds = (actual, expected) => assert.deepEqual(shapedLike(actual, expected), expected);

for (const [release, files] of releases) {
  const { stores, exported, ...rest } = JSON.parse(Buffer.from(files["expected.json"], "base64"));
  const expected = { before: stores, after: stores, ...rest };
  const copy = async () => {
    const folder = await scratch();
    await cp(join(FIXTURES, release), folder, { recursive: true });
    return folder;
  };

  describe(`the fixtures of ${release}`, () => {
    test("in Node", async () => assertHolds(await readFolder(await copy()), expected));

    for (const name of OTHER_RUNTIMES) {
      test(`in ${name}`, async () => {
        const running = startRuntime(name, join(FIXTURES, "on-files.mjs"), await copy());
        assertHolds(JSON.parse(await outputOf(running)), expected);
      });
    }

    for (const name of ["chromium", "firefox"]) {
      test(`in the IndexedDB of ${name}`, async (t) => {
        const page = await openPage(t, name, {});
        assertHolds(await callOn(page, "/tests/fixtures/on-page.mjs", "read", files), expected);
      });
    }

    test("in a Durable Object and in R2", async (t) => {
      const project = await scratch();
      await bundleWorker(project, join(FIXTURES, "on-workerd.mjs"));
      const { ask } = startWorkerd(t, project);
      for (const storage of ["object", "r2"]) {
        const response = await ask(storage, { method: "POST", body: JSON.stringify(files) });
        const text = await response.text();
        assert.ok(response.ok, text);
        assertHolds(JSON.parse(text), expected);
      }
    });

    test("in the command", async () => {
      const folder = await copy();
      await writeFile(join(folder, "key"), KEY);
      const env = { ...process.env, XDG_CONFIG_HOME: folder };
      const openStore = (name, key) => {
        const flags = key ? ["--store-key-file", join(folder, "key")] : [];
        const launch = (args, input) => start(CAIRN, [...flags, ...args], input, env);
        return new CommandStore(join(folder, name), launch);
      };
      assertHolds(await readStores(openStore), { before: stores, after: stores });
      assertHolds(await readEntries(openStore("bundle.rvf")), rest.bundle);

      const text = rest.bundle.find(({ name }) => name === "text").contents[0];
      await shell(
        `cairn() { "$CAIRN" "$@"; }
         cairn bundle boot bundle.rvf text > booted
         cairn tensor export w -o exported --store lossy
         hash=$(basename envelopes/*.bin | cut -d. -f1)
         cairn artifact get $hash -o unsealed --dir envelopes --key-file key
         cairn artifact get $hash --store plain --key-file key | cmp - unsealed
         cairn artifact list --dir envelopes --key-file key | grep acme
         cairn get tree -o tree --store plain
         cd tree; test -x run.sh -a -d hollow -a -f $'\\xff' -a "$(readlink link)" = run.sh`,
        folder,
        { CAIRN },
      );
      const sums = ["booted", "exported", "unsealed"].map((name) =>
        readFile(join(folder, name)).then(sha256),
      );
      assert.deepEqual(await Promise.all(sums), [text, exported, rest.envelope]);
    });
  });
}
