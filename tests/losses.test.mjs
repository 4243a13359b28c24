// Whole files that are lost, and entries that go while they are being copied.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cp, readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { describe, test } from "node:test";
import { MIB, namesIn, noise } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { CAIRN, CommandStore } from "./hosts/command.mjs";
import { openFor, scratch } from "./support/scratch.mjs";

const HOSTS = { Node: openFor, "the command": (_t, location) => new CommandStore(location) };
const NAMES = Array.from({ length: 40 }, (_, number) => `n/${`${number}`.padStart(2, "0")}`);
const contentOf = (name) => noise(2000, NAMES.indexOf(name));

/** A store whose rows are all in parts of the catalog. */
async function stocked(t) {
  const directory = await scratch();
  const store = await openFor(t, directory);
  for (const name of NAMES) await store.put(contentOf(name), { name });
  await store.gc({ full: true });
  await store.close();
  return directory;
}

async function without(directory, files) {
  const copy = await scratch();
  await cp(directory, copy, { recursive: true });
  for (const file of files) await rm(join(copy, "catalog", file));
  return copy;
}

for (const [name, openHost] of Object.entries(HOSTS)) {
  describe(name, () => {
    test("loses no name with any one file of the catalog", async (t) => {
      const whole = await stocked(t);
      const files = await readdir(join(whole, "catalog"));
      assert.ok(files.length > 1);
      for (const file of files) {
        const store = await openHost(t, await without(whole, [file]));
        assert.deepEqual(await namesIn(store), NAMES);
        assert.notDeepEqual((await store.verify()).damaged, []);
        assert.deepEqual((await store.repair()).damaged, []);
        assert.deepEqual((await store.verify()).damaged, []);
      }
    });

    test("keeps the data of lost names, and takes the names from another copy", async (t) => {
      const whole = await stocked(t);
      const store = await openHost(t, await without(whole, await readdir(join(whole, "catalog"))));
      await assert.rejects(store.gc({ full: true }), { code: "CORRUPT" });
      assert.notDeepEqual((await store.repair()).damaged, []);
      await store.gc({ full: true });
      const { ref } = await (await openFor(t, whole)).stat(NAMES[7]);
      sameBytes(await store.get(ref), contentOf(NAMES[7]));

      const { repaired } = await store.repair({ from: whole });
      assert.ok(repaired.includes(`entries restored from the other copy: ${NAMES.length}`));
      assert.deepEqual(await namesIn(store), NAMES);
      assert.deepEqual((await store.verify()).damaged, []);
    });
  });
}

test("a push goes on when its last entry is replaced and collected meanwhile", async (t) => {
  const directory = await scratch();
  const [sender, receiver] = [await openFor(t, directory), await openFor(t, await scratch())];
  await sender.put(noise(60 * MIB), { name: "a" });
  await sender.put(noise(MIB, 2), { name: "z" });
  let meddled;
  const onProgress = () => {
    const line = `echo new | "$0" --store "$1" put - --name z && "$0" --store "$1" gc --full`;
    meddled ??= execFileSync("sh", ["-c", line, CAIRN, directory]);
  };
  assert.equal((await sender.push(receiver, { onProgress })).changed, 2);
  assert.equal(`${Buffer.from(await receiver.get("z"))}`, "new\n");
});
