import assert from "node:assert/strict";
import { cp, readFile, readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { open } from "cairn-store";
import { KIB, MIB, generator, noise, prose, weights } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { CommandStore } from "./hosts/command.mjs";
import { scratch } from "./support/scratch.mjs";

const HOSTS = { Node: open, "the command": (directory) => new CommandStore(directory) };
const ARTIFACTS = new Map([
  ["noise", noise(MIB + 1)],
  ["prose", prose(MIB + 1)],
  ["weights", weights(MIB + 1)],
  ["early", prose(KIB, 1)],
  ["late", prose(KIB, 2)],
]);

/** A store with every kind of block: it has been checkpointed, and has a log after that. */
async function makeStore() {
  const directory = await scratch();
  const store = await open(directory);
  for (const [name, bytes] of ARTIFACTS) {
    if (name === "late") await commitUntilCheckpoint(store, directory);
    await store.put(bytes, { name });
  }
  await store.put("last", { name: "filler" });
  await store.close();
  return directory;
}

async function commitUntilCheckpoint(store, directory) {
  for (let index = 0; (await readdir(join(directory, "roots"))).length < 2; index++) {
    await store.put(`${index}`, { name: "filler" });
  }
}

async function blocksIn(directory) {
  const paths = await readdir(directory, { recursive: true });
  return paths.filter((path) => /\/[0-9a-f]{16}$/.test(path)).toSorted();
}

async function copyOf(directory) {
  const copy = await scratch();
  await cp(directory, copy, { recursive: true });
  return copy;
}

function flipped(bytes, offset) {
  const copy = Buffer.from(bytes);
  copy[offset] ^= 0x10;
  return copy;
}

/** Reads every artifact, and gives the names of those that are reported as damaged. */
async function unreadable(store) {
  const names = [];
  for (const [name, bytes] of ARTIFACTS) {
    try {
      sameBytes(await store.get(name), bytes, name);
    } catch (error) {
      if (error.code !== "CORRUPT") throw error;
      names.push(name);
    }
  }
  return names;
}

async function reportsDamage(store) {
  try {
    return (await store.verify()).damaged.length > 0;
  } catch (error) {
    if (error.code !== "CORRUPT") throw error;
    return true;
  }
}

const pristine = await makeStore();

for (const [host, openStore] of Object.entries(HOSTS)) {
  test(`damage to any file gives ${host} right bytes or CORRUPT`, async () => {
    const directory = await copyOf(pristine);
    const next = generator(host.length);
    let noticed = 0;
    for (const block of await blocksIn(directory)) {
      const path = join(directory, block);
      const bytes = await readFile(path);
      const offsets = [0, bytes.length - 1, next() % bytes.length, next() % bytes.length];
      // A crash on some file systems leaves the end of a file as zeros, and more of them after it.
      const zeroed = Buffer.concat([bytes.subarray(0, offsets[2])], bytes.length + 512);
      const flips = offsets.map((at) => flipped(bytes, at));
      const damages = [...flips, bytes.subarray(0, -1), "", zeroed];
      // Commits are many and alike, so each gets one kind of damage.
      const chosen = block.startsWith("commits") ? [damages[next() % damages.length]] : damages;
      for (const damaged of chosen) {
        await writeFile(path, damaged);
        const store = await openStore(directory);
        const lost = await unreadable(store).catch((cause) => {
          throw new Error(`with ${block} damaged (kind ${damages.indexOf(damaged)})`, { cause });
        });
        if (lost.length > 0) assert.ok(await reportsDamage(store), `verify misses ${block}`);
        noticed += lost.length;
        await store.close();
      }
      await writeFile(path, bytes);
    }
    assert.ok(noticed > 0);
  });

  test(`${host} rebuilds a lost index and loses nothing`, async () => {
    const directory = await copyOf(pristine);
    await rm(join(directory, "index"), { recursive: true });
    const store = await openStore(directory);
    assert.ok(await reportsDamage(store));

    const { repaired, damaged } = await store.repair();
    assert.notDeepEqual(repaired, []);
    assert.deepEqual(damaged, []);
    assert.deepEqual(await unreadable(store), []);
    assert.equal(await reportsDamage(store), false);
    await store.close();
  });

  test(`${host} names what a damaged block lost, and a new put heals it`, async () => {
    const directory = await copyOf(pristine);
    const store = await openStore(directory);
    assert.deepEqual(await unreadable(store), []);
    const needle = ARTIFACTS.get("noise").subarray(0, 64);
    for (const block of await blocksIn(directory)) {
      const bytes = await readFile(join(directory, block));
      const offset = bytes.indexOf(needle);
      if (offset < 0) continue;
      // A new file, which a descriptor cached by the reads above does not show.
      await rm(join(directory, block));
      await writeFile(join(directory, block), flipped(bytes, offset));
    }

    for (const report of [await store.verify(), await store.repair()]) {
      assert.deepEqual(
        report.damaged.flatMap(({ name }) => name ?? []),
        ["noise"],
      );
    }
    assert.deepEqual(await unreadable(store), ["noise"]);
    await store.put(ARTIFACTS.get("noise"), { name: "noise" });
    assert.deepEqual(await unreadable(store), []);
    await store.close();
  });

  test(`${host} takes a store without its roots for damaged, not for new`, async () => {
    const directory = await copyOf(pristine);
    await rm(join(directory, "roots"), { recursive: true });
    const store = await openStore(directory);
    await assert.rejects(store.get("early"), { code: "CORRUPT" });
    await assert.rejects(store.put(noise(1)), { code: "CORRUPT" });
    await store.close();
  });
}
