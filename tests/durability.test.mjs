// Watches the order of the directory driver's syncs, which only a loss of power would show.

import assert from "node:assert/strict";
import fs from "node:fs";
import { relative } from "node:path";
import { test } from "node:test";

const disk = { root: "", events: [], failSyncOf: undefined };
const nameOf = (path) => relative(disk.root, path).replace(/^tmp\/.*/, "temporary") || "store";

function failure(code) {
  return Object.assign(new Error(code), { code, syscall: "fsync" });
}

function spy(owner, method, before) {
  const original = owner[method];
  owner[method] = (...args) => {
    before(...args);
    return original(...args);
  };
}

// The package must find these in place when it loads.
const { fsync } = fs;
fs.fsync = (fd, callback) => {
  const name = nameOf(fs.readlinkSync(`/proc/self/fd/${fd}`));
  if (name === disk.failSyncOf) return setImmediate(callback, failure("ENOSPC"));
  return fsync(fd, (error) => {
    disk.events.push(`sync ${name}`);
    callback(error);
  });
};
spy(fs, "linkSync", (_, to) => disk.events.push(`link ${nameOf(to)}`));
spy(fs.promises, "link", (_, to) => disk.events.push(`link ${nameOf(to)}`));
const { DirectoryDriver } = await import("cairn-store");
const { scratch } = await import("./support/scratch.mjs");

const BYTES = new Uint8Array([1, 2, 3]);

async function watchedDriver() {
  Object.assign(disk, { root: await scratch(), failSyncOf: undefined });
  const driver = await DirectoryDriver.open(disk.root);
  disk.events = [];
  return driver;
}

test("a commit appears only after all that came before it is durable", async () => {
  const driver = await watchedDriver();
  await driver.write(2, "data/1", BYTES);
  await driver.write(0, "commits/1", BYTES);
  assert.deepEqual(disk.events.splice(0), [
    "sync data/1",
    "sync temporary",
    "sync store",
    "sync data",
    "link commits/1",
    "sync commits",
  ]);
  await driver.write(0, "commits/2", BYTES);
  assert.deepEqual(disk.events, ["sync temporary", "link commits/2", "sync commits"]);
});

test("a folder whose sync failed holds back commits until a sync succeeds", async () => {
  const driver = await watchedDriver();
  await driver.write(2, "data/1", BYTES);
  disk.failSyncOf = "data";
  await assert.rejects(driver.write(0, "commits/1", BYTES), { code: "NO_SPACE" });
  await assert.rejects(driver.write(0, "commits/1", BYTES), { code: "NO_SPACE" });
  disk.failSyncOf = undefined;
  assert.equal(await driver.write(0, "commits/1", BYTES), true);
  assert.deepEqual(disk.events.slice(-3), ["sync data", "link commits/1", "sync commits"]);
  assert.deepEqual(fs.readdirSync(`${disk.root}/tmp`), []);
});

test("a block whose sync failed is removed", async () => {
  const driver = await watchedDriver();
  disk.failSyncOf = "data/1";
  await assert.rejects(driver.write(2, "data/1", BYTES), { code: "NO_SPACE" });
  assert.deepEqual(fs.readdirSync(`${disk.root}/data`), []);
});

test("a key that is taken keeps its bytes", async () => {
  const driver = await watchedDriver();
  for (const [tier, key] of [
    [0, "commits/1"],
    [2, "data/1"],
  ]) {
    assert.equal(await driver.write(tier, key, BYTES), true);
    assert.equal(await driver.write(tier, key, new Uint8Array(9)), false);
    assert.deepEqual(new Uint8Array(fs.readFileSync(`${disk.root}/${key}`)), BYTES);
  }
  assert.deepEqual(fs.readdirSync(`${disk.root}/tmp`), []);
});
