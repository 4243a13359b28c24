// Several processes on one store, with no locks.

import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { DirectoryDriver } from "cairn-store";
import { MIB, namesIn } from "./conformance/data.mjs";
import { CommandStore } from "./hosts/command.mjs";
import { acknowledgedIn, assertHolds, contentOf, nameOf } from "./support/artifacts.mjs";
import { gate, wrap } from "./support/drivers.mjs";
import { KEEP_OPEN, nextOutput, outputOf, startScript } from "./support/processes.mjs";
import { openFor, scratch } from "./support/scratch.mjs";

const MAX_COMMITS_BEFORE_TRIM = 2000;

async function putSeries(store, writer, count) {
  const names = Array.from({ length: count }, (_, index) => nameOf(writer, index, 1000));
  for (const name of names) await store.put(contentOf(name), { name });
  return names;
}

/** Commits until the log number that a sleeping writer would take next has been trimmed. */
async function commitPastTrim(store, directory, writer) {
  const names = await putSeries(store, writer, 2);
  const latest = join(directory, "commits", readdirSync(join(directory, "commits")).at(-1));
  while (existsSync(latest)) {
    assert.ok(names.length < MAX_COMMITS_BEFORE_TRIM, "the log is never trimmed");
    const name = nameOf(writer, names.length, 100);
    await store.put(contentOf(name), { name });
    names.push(name);
  }
  return names;
}

async function assertHoldsExactly(t, directory, names) {
  const store = await openFor(t, directory);
  assert.deepEqual(await namesIn(store), names.toSorted());
  await assertHolds(store, names);
  assert.deepEqual((await store.verify()).damaged, []);
}

test("8 processes each put 200 artifacts at once, and all 1,600 are there", async (t) => {
  const directory = join(await scratch(), "store");
  const byNode = async (writer) =>
    acknowledgedIn(
      await outputOf(startScript("writer", directory, writer, 200, 10, 1000, 200_000)),
    );
  const byCommand = (writer) => putSeries(new CommandStore(directory), writer, 200);

  const writers = [0, 1, 2, 3, 4, 5, 6, 7].map((n) => (n % 2 ? byCommand(n) : byNode(n)));
  const names = (await Promise.all(writers)).flat();
  assert.equal(names.length, 1600);
  await assertHoldsExactly(t, directory, names);
});

test("while processes put the same content, a reader finds it whole or not at all", async (t) => {
  const directory = await scratch();
  const reader = await openFor(t, directory);
  const writers = [1, 2, 3].map(() => outputOf(startScript("writer", directory, 0, 1, 9 * MIB)));
  const name = nameOf(0, 0, 9 * MIB);
  const done = Promise.all(writers).then(() => true);
  do {
    if (await reader.has(name)) await assertHolds(reader, [name]);
  } while (!(await Promise.race([done, sleep(5)])));
  await assertHoldsExactly(t, directory, [name]);
});

test("a long-open handle sees what other processes commit, even past a trim", async (t) => {
  const directory = await scratch();
  const store = await openFor(t, directory);
  await assertHolds(store, await putSeries(new CommandStore(directory), 0, 1));
  const others = await commitPastTrim(await openFor(t, directory), directory, 1);
  await new CommandStore(directory).delete(others[0]);
  assert.equal(await store.has(others[0]), false);
  await assertHolds(store, others.slice(1));
});

test("Node, stopped while others trim the log, loses nothing when it goes on", async (t) => {
  const directory = await scratch();
  const store = await openFor(t, directory);
  const sleeper = startScript("writer", directory, 0, Infinity, 10, 1000, 300_000);
  t.after(() => sleeper.child.kill("SIGKILL"));
  await nextOutput(sleeper);
  const names = [];
  for (let round = 1; round <= 5; round++) {
    await nextOutput(sleeper);
    sleeper.child.kill("SIGSTOP");
    names.push(...(await commitPastTrim(store, directory, round)));
    sleeper.child.kill("SIGCONT");
    await nextOutput(sleeper);
  }
  sleeper.child.kill("SIGKILL");
  names.push(...acknowledgedIn((await sleeper.finished).stdout));

  const after = await openFor(t, directory);
  await assertHolds(after, names);
  assert.deepEqual((await after.verify()).damaged, []);
});

test("the command, stopped in mid-upload while others trim the log, completes", async (t) => {
  const directory = await scratch();
  const name = nameOf(0, 0, 24 * MIB);
  const sleeper = new CommandStore(directory).start(["put", "--name", name, "-"], KEEP_OPEN);
  t.after(() => sleeper.child.kill("SIGKILL"));
  await new Promise((resolve) => sleeper.child.stdin.write(contentOf(name), resolve));
  sleeper.child.kill("SIGSTOP");
  const others = await commitPastTrim(await openFor(t, directory), directory, 1);
  sleeper.child.kill("SIGCONT");
  sleeper.child.stdin.end();
  await outputOf(sleeper);
  await assertHoldsExactly(t, directory, [name, ...others]);
});

test("a commit that lands on a trimmed log number is made again", async (t) => {
  const directory = await scratch();
  const other = await openFor(t, directory);
  const files = await DirectoryDriver.open(directory);
  const [asleep, awake] = [gate(), gate()];
  const created = [];
  const write = async (tier, key, bytes) => {
    if (!key.startsWith("commits/")) return files.write(tier, key, bytes);
    asleep.release();
    await awake.released;
    created.push(await files.write(tier, key, bytes));
    return created.at(-1);
  };
  const sleeper = await openFor(t, wrap(files, { write }));

  const put = putSeries(sleeper, 0, 1);
  await asleep.released;
  const others = await commitPastTrim(other, directory, 1).finally(awake.release);
  await assertHoldsExactly(t, directory, [...(await put), ...others]);
  assert.deepEqual(created, [true, true]);
});
