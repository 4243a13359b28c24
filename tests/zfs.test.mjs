import assert from "node:assert/strict";
import { chmod, copyFile } from "node:fs/promises";
import { join } from "node:path";
import { after, describe, test } from "node:test";
import { MIB, namesIn, noise, utf8 } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { catalogCases, contentCases, sharingCases } from "./conformance/index.mjs";
import { CAIRN, CommandStore } from "./hosts/command.mjs";
import { scratch } from "./support/scratch.mjs";
import { POOL, startPool } from "./support/zfs-pool.mjs";

const pool = await startPool();
after(() => pool.stop());

let datasets = 0;
const newDataset = () => `${POOL}/store-${datasets++}`;
const zfs = (...args) => pool.run("zfs", ...args);

/** `command` runs Cairn. */
function storeAt(location, command = [CAIRN]) {
  return new CommandStore(location, (args, input) => pool.inside([...command, ...args], input));
}

const storeOn = (dataset, command) => storeAt(`zfs:${dataset}`, command);

describe("the command on ZFS", () => {
  for (const [name, run] of Object.entries({ ...contentCases, ...catalogCases, ...sharingCases })) {
    test(name, async () => {
      const dataset = newDataset();
      await run(async () => storeOn(dataset));
    });
  }

  test("a put creates the dataset, with the store at its mount point", async () => {
    const dataset = `${newDataset()} with:space`;
    await assert.rejects(storeOn(dataset).stats(), /exit 3: .*no store at zfs:/);
    await assert.rejects(zfs("list", dataset), /does not exist/);
    await storeOn(dataset).put(noise(MIB), { name: "model" });
    const properties = await zfs(
      "get",
      "-H",
      "-o",
      "value",
      "atime,compression,recordsize",
      dataset,
    );
    assert.equal(properties, "off\non\n128K\n");
    sameBytes(await storeAt(pool.pathOf(dataset)).get("model"), noise(MIB));
  });
});

describe("what is refused", () => {
  test("a bad name, before zfs is run", async () => {
    const names = [
      "",
      "-r",
      "-o/x",
      POOL,
      `${POOL}/`,
      `${POOL}/a@b`,
      `${POOL}/a;id`,
      `${POOL}/a,b`,
    ];
    for (const name of [...names, `${POOL}/../x`, `${POOL}/a%b`, `${POOL}/${"n".repeat(200)}`]) {
      const store = storeOn(name, ["env", "PATH=/nowhere", CAIRN]);
      await assert.rejects(store.put(utf8("x")), /exit 2: .*cannot be the store's dataset: \w+/);
    }
  });

  test("each mistake says what to do, in a put and from the doctor", async (t) => {
    const [unmounted, legacy, foreign] = [newDataset(), newDataset(), newDataset()];
    await storeOn(unmounted).put(utf8("1"), { name: "kept" });
    await zfs("unmount", unmounted);
    await zfs("create", "-o", "mountpoint=legacy", legacy);
    await zfs("create", foreign);
    await pool.run("touch", join(pool.pathOf(foreign), "cat.jpg"));

    // The clone may lie where another user cannot reach.
    const folder = await scratch();
    await copyFile(CAIRN, join(folder, "cairn"));
    await Promise.all([folder, join(folder, "..")].map((path) => chmod(path, 0o755)));
    const nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"];

    const mistakes = [
      [storeOn(newDataset(), ["env", "PATH=/nowhere", CAIRN]), /no `zfs` program.*install OpenZFS/],
      [storeOn(newDataset(), [...nobody, join(folder, "cairn")]), /Run as root.*zfs allow/],
      [storeOn(unmounted), /is not mounted: as root, run `zfs mount cairntest/],
      [storeOn(legacy), /zfs set mountpoint=/],
      [storeOn(foreign), /not empty and is not a Cairn store/],
      [storeOn("nopool/store"), /zpool list|zfs list/],
      [storeOn(`${newDataset()}/child`), /zfs create -p|create it/],
    ];
    for (const [store, advice] of mistakes) {
      await t.test(advice.source, async () => {
        await assert.rejects(store.put(utf8("2")), advice);
        assert.match(Object.values(await store.doctor()).join(""), advice);
      });
    }
    await zfs("mount", unmounted);
    assert.deepEqual(await namesIn(storeOn(unmounted)), ["kept"]);
  });

  test("the doctor names properties to change, and leaves nothing", async () => {
    const dataset = newDataset();
    assert.match((await storeOn(dataset).doctor()).dataset, /^ok: .*will create it/);
    await storeOn(dataset).put(utf8("1"));
    const state = () => Promise.all([zfs("list", "-Ho", "name", "-rt", "all", dataset), files()]);
    const files = () => pool.run("find", pool.pathOf(dataset));
    const before = await state();
    const checks = await storeOn(dataset).doctor();
    for (const check of ["properties", "sync", "create-only", "free space", "rights", "store"]) {
      assert.match(checks[check], /^ok/, check);
    }
    assert.deepEqual(await state(), before);

    await zfs("set", "atime=on", dataset);
    await zfs("set", "dedup=on", dataset);
    await zfs("set", "readonly=on", dataset);
    const { properties, sync } = await storeOn(dataset).doctor();
    assert.match(properties, /^warning: atime=on .*zfs set atime=off cairntest/m);
    assert.match(properties, /^warning: dedup=on .*zfs set dedup=off cairntest/m);
    assert.match(sync, /^failed: .*Read-only file system/);
  });
});
