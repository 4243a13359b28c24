// Garbage collection beside real processes: running, stopped and killed.

import assert from "node:assert/strict";
import fs from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { DirectoryDriver } from "cairn-store";
import { KIB, MIB, concat, noise, prose } from "./conformance/data.mjs";
import { CAIRN, CommandStore } from "./hosts/command.mjs";
import { acknowledgedIn, assertHolds, contentOf, nameOf } from "./support/artifacts.mjs";
import {
  KEEP_OPEN,
  nextOutput,
  outputOf,
  scriptPath,
  start,
  startScript,
} from "./support/processes.mjs";
import { openFor, scratch } from "./support/scratch.mjs";

/** A put that waits for input has up to 13 MiB in hand: the errands under way, and an open block. */
const UPLOAD = noise(32 * MIB);

const page = (index) => concat([prose(2 * KIB), prose(500 + ((index * 7919) % 9000), index + 1)]);
const script = (name, ...args) => start(process.execPath, [scriptPath(name), ...args], KEEP_OPEN);

/** For each host: a handle, and a process that puts its input under the name "upload". */
const HOSTS = {
  Node: { open: openFor, upload: (directory) => script("uploader", directory, "upload") },
  "the command": {
    open: (_t, directory) => new CommandStore(directory),
    upload: (directory) =>
      new CommandStore(directory).start(["put", "--name=upload", "-"], KEEP_OPEN),
  },
};

function bytesIn(folder) {
  const names = fs.existsSync(folder) ? fs.readdirSync(folder, { recursive: true }) : [];
  const sizes = names.map((name) => fs.statSync(join(folder, name), { throwIfNoEntry: false }));
  return sizes.reduce((sum, stats) => sum + (stats?.isFile() ? stats.size : 0), 0);
}

/** An upload that has written blocks, and waits for the end of its input. */
async function stalledUpload(t, host, directory) {
  const before = bytesIn(join(directory, "data"));
  const upload = host.upload(directory);
  t.after(() => upload.child.kill("SIGKILL"));
  await new Promise((resolve) => upload.child.stdin.write(UPLOAD, resolve));
  for (let waits = 0; bytesIn(join(directory, "data")) < before + 8 * MIB; waits++) {
    assert.equal(upload.child.exitCode, null, "the upload ended early");
    assert.ok(waits < 20_000, "the upload writes too little");
    await sleep(5);
  }
  return upload;
}

for (const [writerName, writer] of Object.entries(HOSTS)) {
  for (const [collectorName, collector] of Object.entries(HOSTS)) {
    test(`${collectorName} at once frees the put of ${writerName} that was killed`, async (t) => {
      const directory = await scratch();
      const upload = await stalledUpload(t, writer, directory);
      upload.child.kill("SIGKILL");
      await upload.finished;
      const { freed } = await (await collector.open(t, directory)).gc();
      assert.ok(freed >= 8 * MIB, `${freed} bytes were freed`);
      assert.equal(bytesIn(join(directory, "data")), 0);
    });

    test(`${collectorName} leaves alone the put of ${writerName} that is stopped`, async (t) => {
      const directory = await scratch();
      const store = await collector.open(t, directory);
      // The upload shares chunks with an artifact that is deleted and collected meanwhile.
      await store.put(UPLOAD.subarray(0, 6 * MIB), { name: "shared" });
      const upload = await stalledUpload(t, writer, directory);
      upload.child.kill("SIGSTOP");
      await store.delete("shared");
      for (let run = 0; run < 3; run++) await store.gc({ full: true });
      upload.child.kill("SIGCONT");
      upload.child.stdin.end();
      await outputOf(upload);
      await store.gc({ full: true });
      assert.equal(Buffer.compare(await store.get("upload"), UPLOAD), 0);
    });
  }

  test(`${writerName} deletes only those temporary files whose owner has surely ended`, async (t) => {
    const directory = await scratch();
    const store = await writer.open(t, directory);
    await store.put(noise(10));
    const { owner } = await DirectoryDriver.open(directory);
    const [boot, pids, times, pid, started] = owner.split(".");
    const ended = start("true", []);
    await ended.finished;
    const spared = [
      owner,
      ["another-boot", pids, times, ended.child.pid, started].join("."),
      [boot, "1", times, ended.child.pid, started].join("."),
      [boot, pids, times, 0, started].join("."),
      "",
    ];
    const dead = [
      [boot, pids, times, ended.child.pid, started].join("."),
      [boot, pids, times, pid, started - 1].join("."),
    ];
    for (const name of [...spared, ...dead]) fs.writeFileSync(join(directory, `tmp/${name}_x`), "");
    const left = () => fs.readdirSync(join(directory, "tmp")).map((name) => name.slice(0, -2));

    await store.gc({ dryRun: true });
    assert.equal(left().length, spared.length + dead.length);
    await store.gc();
    assert.deepEqual(left().toSorted(), spared.toSorted());
  });
}

test("a write of an unknown owner is given up after abandonAfter, and then fails", async (t) => {
  const directory = await scratch();
  const elsewhere = {
    upload: () => {
      const put = [CAIRN, "--store", directory, "put", "--name=upload", "-"];
      return start("unshare", ["-rpf", "--mount-proc", "--kill-child", ...put], KEEP_OPEN);
    },
  };
  const upload = await stalledUpload(t, elsewhere, directory);
  const store = await openFor(t, directory);
  assert.equal((await store.gc({ full: true })).removed, 0);
  assert.ok(bytesIn(join(directory, "data")) >= 8 * MIB);

  for (let run = 0; bytesIn(join(directory, "data")) >= 8 * MIB; run++) {
    assert.ok(run < 100, "it is never given up");
    await sleep(20);
    await store.gc({ full: true, abandonAfter: 10 });
  }
  upload.child.stdin.end();
  assert.equal((await upload.finished).code, 1);
  assert.equal(await store.has("upload"), false);
  assert.deepEqual((await store.verify()).damaged, []);
});

/** Each round puts again what the collectors have just seen die. */
async function churn(handle, writer) {
  const names = [2000, 300_000, 2 * MIB].map((size, index) => nameOf(writer, index, size));
  for (let round = 0; round < 8; round++) {
    if (round > 0) await handle.delete(names);
    for (const name of names) await handle.put(contentOf(name), { name });
    await assertHolds(handle, names);
  }
  return names;
}

test("with two collectors in tight loops, every acknowledged put reads back", async (t) => {
  const directory = await scratch();
  const store = await openFor(t, directory);
  const command = new CommandStore(directory);
  const byNode = script("collector", directory);
  const byCommand = command.start(["--json", "gc", "--full", "--every=1ms"]);
  t.after(() => [byNode, byCommand].forEach(({ child }) => child.kill("SIGKILL")));
  await Promise.all([byNode, byCommand].map(nextOutput));

  const many = outputOf(startScript("writer", directory, 0, 200, 10, 1000, 100_000));
  const names = await Promise.all([many.then(acknowledgedIn), churn(store, 1), churn(command, 2)]);

  byNode.child.stdin.end();
  byCommand.child.kill("SIGTERM");
  const [lines, { stdout, stderr }] = await Promise.all([outputOf(byNode), byCommand.finished]);
  assert.equal(stderr, "");
  assert.match(lines + stdout, /"removed":[1-9]/);
  assert.equal(names.flat().length, 206);
  await assertHolds(store, names.flat());
  assert.deepEqual((await store.verify()).damaged, []);
});

test("processes that race for the last of a quota do not pass it", async (t) => {
  const directory = await scratch();
  const store = await openFor(t, directory);
  await store.quota("acme", 5000);
  const puts = Array.from({ length: 12 }, (_, index) => {
    const handle = index % 4 ? new CommandStore(directory) : store;
    return handle.put(noise(1000, index), { tenant: "acme" }).catch((error) => error);
  });
  const refusals = (await Promise.all(puts)).filter((result) => result instanceof Error);
  assert.deepEqual(
    refusals.map((error) => error.reason),
    Array(7).fill("quota"),
  );
  const usage = { name: "acme", artifacts: 5, size: 5000, limit: 5000 };
  assert.deepEqual((await store.stats()).tenants, [usage]);
});

test("Node makes room on a volume that is full to the last byte", async () => {
  const line = 'mount -t tmpfs -o size=16m tmpfs "$1" && exec "$2" "$3" "$1"';
  const args = [await scratch(), process.execPath, scriptPath("full-disk")];
  assert.equal(
    await outputOf(start("unshare", ["-rm", "sh", "-c", line, "sh", ...args])),
    "done\n",
  );
});

test("after half of many files go, a store is as small as a fresh one; then nearly empty", async (t) => {
  const fill = async (indices) => {
    const directory = await scratch();
    const store = await openFor(t, directory);
    await Promise.all(indices.map((index) => store.put(page(index), { name: `page/${index}` })));
    return { directory, store };
  };
  const all = Array.from({ length: 4000 }, (_, index) => index);
  const [even, odd] = [0, 1].map((rest) => all.filter((index) => index % 2 === rest));
  const [{ directory, store }, fresh] = [await fill(all), await fill(even)];
  await fresh.store.close();

  await store.delete(odd.map((index) => `page/${index}`));
  await new CommandStore(directory).gc({ full: true });
  const ratio = bytesIn(directory) / bytesIn(fresh.directory);
  assert.ok(ratio <= 1.15, `it is ${ratio} times as large`);
  assert.deepEqual((await store.verify()).damaged, []);

  await store.delete(even.map((index) => `page/${index}`));
  await store.gc({ full: true });
  assert.ok(bytesIn(directory) < MIB, `${bytesIn(directory)} bytes are left`);
});
