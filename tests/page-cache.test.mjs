// The cache under the drivers for IndexedDB and R2.

import assert from "node:assert/strict";
import { test } from "node:test";
import { PAGE_BYTES, PageCachingDriver } from "../dist/ts/drivers/page-cache.js";
import { MIB, noise } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";

const [LOG, DATA] = [0, 2];

class CountingDriver extends PageCachingDriver {
  blocks = new Map();
  reads = 0;

  async readRange(_tier, key, offset, length) {
    this.reads++;
    return this.blocks.get(key)?.slice(offset, offset + length);
  }

  async create(_tier, key, bytes) {
    return !this.blocks.has(key) && Boolean(this.blocks.set(key, bytes));
  }

  async remove(_tier, key) {
    this.blocks.delete(key);
  }
}

test("short reads through a block fetch each page once, though some lie across two", async () => {
  const [driver, block] = [new CountingDriver(4 * MIB), noise(3 * PAGE_BYTES - 7)];
  driver.blocks.set("a", block);
  for (let offset = 0; offset < block.length - 1000; offset += 1000) {
    sameBytes(await driver.read(DATA, "a", offset, 1000), block.subarray(offset, offset + 1000));
  }
  assert.equal(driver.reads, 3);
});

test("a read ends where its block does, on either side of a page's end", async () => {
  for (const size of [PAGE_BYTES - 20, PAGE_BYTES - 5, PAGE_BYTES, PAGE_BYTES + 5]) {
    const [driver, block] = [new CountingDriver(MIB), noise(size)];
    assert.equal(await driver.read(DATA, "a", PAGE_BYTES - 10, 100), undefined);
    driver.blocks.set("a", block);
    sameBytes(await driver.read(DATA, "a", PAGE_BYTES - 10, 100), block.subarray(PAGE_BYTES - 10));
  }
});

test("what a commit carries is at hand once it has been written, or its start read", async () => {
  const [driver, commit] = [new CountingDriver(MIB), noise(100_000)];
  await driver.write(LOG, "ours", commit);
  driver.blocks.set("theirs", commit);
  await driver.read(LOG, "theirs", 0, 16_384);
  for (const key of ["ours", "theirs"]) {
    sameBytes(await driver.read(LOG, key, 5000, 90_000), commit.subarray(5000, 95_000));
  }
  assert.equal(driver.reads, 1);
});

test("the start of a commit always comes from storage, and replaces what was kept", async () => {
  const driver = new CountingDriver(MIB);
  await driver.write(LOG, "a", noise(1000, 1));
  const slowRead = driver.read(LOG, "a", 0, 100);
  driver.blocks.set("a", noise(1000, 2));
  sameBytes(await driver.read(LOG, "a", 0, 100), noise(1000, 2).subarray(0, 100));
  await slowRead;
  sameBytes(await driver.read(LOG, "a", 100, 900), noise(1000, 2).subarray(100));
  driver.blocks.delete("a");
  assert.equal(await driver.read(LOG, "a", 0, 100), undefined);
  assert.equal(await driver.read(LOG, "a", 100, 100), undefined);
});

test("a block is found though a read that began before it was written is still under way", async () => {
  const driver = new CountingDriver(MIB);
  const early = driver.read(DATA, "a", 0, 10);
  driver.blocks.set("a", noise(100));
  sameBytes(await driver.read(DATA, "a", 0, 100), noise(100));
  assert.equal(await early, undefined);
});
