// Pulls and pushes of the command between locations of one kind, and a directory.

import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { MIB, concat, namesIn, noise } from "../conformance/data.mjs";
import { sameBytes } from "../conformance/expect.mjs";
import { outputOf } from "../support/processes.mjs";
import { scratch } from "../support/scratch.mjs";

const MODEL = noise(5 * MIB);

export const syncCases = {
  async "it is pushed to, pulled from and pulls, moving only what changed"(storeAt, newLocation) {
    const [local, first, second] = [await scratch(), newLocation(), newLocation()];
    await assert.rejects(storeAt(local).pull(first), { code: "NOT_FOUND" });
    const newer = concat([MODEL, noise(100)]);
    for (const [bytes, most] of [
      [MODEL, 6 * MIB],
      [newer, MIB / 4],
    ]) {
      await storeAt(local).put(bytes, { name: "model", tags: ["v1"] });
      const pushed = await storeAt(local).push(first, { force: true });
      const pulled = await storeAt(second).pull(first, { force: true });
      for (const { changed, transferred } of [pushed, pulled]) {
        assert.ok(changed === 1 && transferred < most, `${changed} for ${transferred} bytes`);
      }
    }
    const back = await scratch();
    await storeAt(second).push(back);
    assert.deepEqual(await namesIn(storeAt(back), { tag: "v1" }), ["model"]);
    sameBytes(await storeAt(back).get("model"), newer);
  },

  async "a keyed store there takes its key from --remote-key-file"(storeAt, newLocation) {
    const [keyed, keys, local] = [newLocation(), await scratch(), storeAt(await scratch())];
    const [right, wrong] = [join(keys, "right"), join(keys, "wrong")];
    await writeFile(right, `${"5a".repeat(32)}\r\n`);
    await writeFile(wrong, noise(32));
    await local.put(MODEL.subarray(0, MIB), { name: "model" });
    await outputOf(local.start(["push", keyed, `--remote-key-file=${right}`]));
    await local.delete("model");
    await local.gc({ full: true });
    for (const args of [[], [`--remote-key-file=${wrong}`]]) {
      for (const verb of ["pull", "push"]) {
        await assert.rejects(outputOf(local.start([verb, keyed, ...args])), /exit 2: .*key/);
      }
    }
    await outputOf(local.start(["pull", keyed, `--remote-key-file=${right}`]));
    sameBytes(await local.get("model"), MODEL.subarray(0, MIB));
  },
};
