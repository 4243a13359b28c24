import assert from "node:assert/strict";
import { chmod, copyFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { after, describe, test } from "node:test";
import { MIB, namesIn, noise, utf8 } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { commandCases } from "./hosts/cases.mjs";
import { CAIRN, CommandStore } from "./hosts/command.mjs";
import { syncCases } from "./hosts/syncing.mjs";
import { asScript, codeOf } from "./support/manual.mjs";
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
  for (const [name, run] of Object.entries(commandCases)) {
    test(name, async () => {
      const dataset = newDataset();
      await run(async () => storeOn(dataset));
    });
  }

  for (const [name, run] of Object.entries(syncCases)) {
    test(name, () => run(storeAt, () => `zfs:${newDataset()}`));
  }

  test("the manual's lines work", async () => {
    const lines = codeOf("docs/locations.md", "zfs").replaceAll("tank/models", newDataset());
    const script = `cd "$1"; echo weights > model.safetensors; ${asScript(lines)}`;
    assert.match(await pool.run("bash", "-ec", script, "bash", await scratch()), /^blake3:/m);
  });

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

/** Each snapshot of a dataset by its own name, with its label and its number of holds. */
async function snapshotsOf(dataset) {
  const table = await zfs("list", "-Hrt", "snapshot", "-o", "name,cairn:id,userrefs", dataset);
  const rows = table
    .split("\n")
    .filter(Boolean)
    .map((row) => row.split("\t"));
  return Object.fromEntries(rows.map(([name, id, holds]) => [name.split("@")[1], [id, +holds]]));
}

/** What `snapshotsOf` must give for Cairn's snapshots. */
function mirrorOf(snapshots) {
  return Object.fromEntries(snapshots.map(({ id, pinned }) => [`cairn-${id}`, [id, +pinned]]));
}

async function assertMirrored(dataset) {
  assert.deepEqual(await snapshotsOf(dataset), mirrorOf(await storeOn(dataset).snapshot.list()));
}

describe("ZFS snapshots", () => {
  test("each snapshot is labelled, and a pinned one resists zfs destroy", async () => {
    const dataset = newDataset();
    const store = storeOn(dataset);
    const { id } = await store.snapshot.create("release", { pin: true });
    assert.deepEqual(await snapshotsOf(dataset), { [`cairn-${id}`]: [id, 1] });
    await assert.rejects(zfs("destroy", `${dataset}@cairn-${id}`), /dataset is busy/);
    await store.snapshot.unpin("release");
    assert.deepEqual(await snapshotsOf(dataset), { [`cairn-${id}`]: [id, 0] });

    await store.put(utf8("1"), { name: "later" });
    await store.snapshot.restore("release");
    await assertMirrored(dataset);
    await store.snapshot.retain({ last: 1 });
    assert.equal((await store.gc()).pruned.length, 1);
    await assertMirrored(dataset);
    await store.snapshot.delete((await store.snapshot.list())[0].id);
    assert.deepEqual(await snapshotsOf(dataset), {});
  });

  test("a published receipt holds a snapshot until it is removed", async () => {
    const dataset = newDataset();
    const store = storeOn(dataset);
    const cairn = async (args, input) =>
      `${(await store.start(args, input).finished).stdout}`.trim();
    const program = { inputs: 1, nodes: { sum: { op: "hash", in: ["$0"] } }, outputs: ["sum"] };
    const { ref } = await store.put(utf8("input"));
    const receipt = await cairn([
      "publish",
      await cairn(["run", "-", ref], JSON.stringify(program)),
    ]);
    const [{ id }] = await store.snapshot.list();
    await assert.rejects(zfs("destroy", `${dataset}@cairn-${id}`), /dataset is busy/);
    await store.delete(receipt);
    assert.deepEqual(await snapshotsOf(dataset), { [`cairn-${id}`]: [id, 0] });
  });

  test("a crash between the log and ZFS is mended by the next write", async () => {
    const [dataset, bin] = [newDataset(), await scratch()];
    const program = (await pool.run("which", "zfs")).trim();
    const killer = `#!/bin/sh\n[ "$1" != "$DIE_AT" ] || exec kill -9 $PPID\nexec ${program} "$@"\n`;
    await writeFile(join(bin, "zfs"), killer, { mode: 0o755 });
    const steps = { snapshot: "create", hold: "pin", release: "unpin", destroy: "delete" };
    for (const [verb, call] of Object.entries(steps)) {
      const path = `PATH=${bin}:${process.env.PATH}`;
      const doomed = storeOn(dataset, ["env", path, `DIE_AT=${verb}`, CAIRN]);
      await assert.rejects(doomed.snapshot[call]("release"), /SIGKILL/);
      await assert.rejects(assertMirrored(dataset), { code: "ERR_ASSERTION" });
      await storeOn(dataset).put(utf8(verb));
      await assertMirrored(dataset);
    }
  });

  test("processes that change snapshots at once leave ZFS in step", async () => {
    const dataset = newDataset();
    const work = async (name) => {
      const { snapshot } = storeOn(dataset);
      await snapshot.create(`${name}/kept`, { pin: true });
      await snapshot.create(`${name}/gone`);
      await snapshot.delete(`${name}/gone`);
    };
    await Promise.all(["a", "b", "c"].map(work));
    await assertMirrored(dataset);
  });

  test("snapshots and holds that are not this store's are never touched", async () => {
    const dataset = newDataset();
    const store = storeOn(dataset);
    const [held, former] = [await store.snapshot.create("a"), await store.snapshot.create("b")];
    const lookalike = `cairn-${"0".repeat(64)}`;
    for (const name of ["mine", lookalike]) await zfs("snapshot", `${dataset}@${name}`);
    await zfs("hold", "backup", `${dataset}@cairn-${held.id}`);
    const before = await snapshotsOf(dataset);
    await store.snapshot.pin("a");
    assert.equal((await snapshotsOf(dataset))[`cairn-${held.id}`][1], 2);
    await store.snapshot.unpin("a");
    await store.snapshot.delete("a");
    assert.deepEqual(await snapshotsOf(dataset), before);
    await zfs("release", "backup", `${dataset}@cairn-${held.id}`);
    await store.put(utf8("now it can go"));

    // Once the files are gone, the old snapshots are the only way back to them.
    await pool.run("find", pool.pathOf(dataset), "-mindepth", "1", "-delete");
    await store.put(utf8("a new store"));
    const left = Object.keys(await snapshotsOf(dataset));
    assert.deepEqual(left.toSorted(), [lookalike, `cairn-${former.id}`, "mine"]);
  });

  test("a pinned snapshot outlasts the loss of the commit that made it", async () => {
    const dataset = newDataset();
    const snapshot = await storeOn(dataset).snapshot.create("release", { pin: true });
    await pool.run("find", join(pool.pathOf(dataset), "commits"), "-type", "f", "-delete");
    await storeOn(dataset).put(utf8("1"));
    assert.deepEqual(await storeOn(dataset).snapshot.list(), []);
    assert.deepEqual(await snapshotsOf(dataset), mirrorOf([snapshot]));
  });

  test("a clone, a received copy and a rollback are each a valid store", async () => {
    const [dataset, clone, copy] = [newDataset(), newDataset(), newDataset()];
    const store = storeOn(dataset);
    await store.put(noise(MIB), { name: "model" });
    const taken = `${dataset}@cairn-${(await store.snapshot.create("first")).id}`;
    await store.put(noise(MIB, 1), { name: "model" });
    await store.snapshot.create("second");
    await store.gc({ full: true });

    await zfs("clone", taken, clone);
    await pool.run("sh", "-c", 'zfs send -p "$0" | zfs receive "$1"', taken, copy);
    await zfs("rollback", "-r", taken);
    for (const name of [clone, copy, dataset]) {
      const opened = storeOn(name);
      sameBytes(await opened.get("model"), noise(MIB), name);
      await opened.put(noise(MIB, 2), { name: "model" });
      await opened.snapshot.create("second");
      sameBytes(await opened.get("model", { at: "first" }), noise(MIB), name);
      assert.deepEqual((await opened.verify()).damaged, []);
      await assertMirrored(name);
    }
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
