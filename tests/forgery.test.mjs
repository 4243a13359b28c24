// A manifest that lists other chunks, under a checksum that fits, on each way of reading.

import assert from "node:assert/strict";
import { readFile, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, test } from "node:test";
import { MIB, noise, readAll } from "./conformance/data.mjs";
import { CommandStore } from "./hosts/command.mjs";
import { swapChunks } from "./support/forgery.mjs";
import { startOrigin } from "./support/origin.mjs";
import { openFor, scratch } from "./support/scratch.mjs";

const CORRUPT = { code: "CORRUPT" };

/** A directory and a bundle, in both of which the manifest of `model` is forged. */
async function forged(t, hash, size) {
  const [directory, bundle] = [await scratch(), join(await scratch(), "all.rvf")];
  const store = await openFor(t, directory);
  const { ref } = await store.put(noise(size), { name: "model", hash });
  const chunks = [];
  for await (const chunk of store.chunks(ref)) chunks.push(chunk);
  await writeFile(bundle, await readAll(store.createBundle()));
  // This moves the manifest out of the log and into a block.
  await store.gc({ full: true });
  await store.close();
  const blocks = (await readdir(join(directory, "data"))).map((it) => join(directory, "data", it));
  let count = 0;
  for (const path of [...blocks, bundle]) {
    const bytes = await readFile(path);
    if (await swapChunks(bytes, ref, chunks)) count++;
    await writeFile(path, bytes);
  }
  assert.equal(count, 2);
  return { directory, bundle, ref };
}

for (const [hash, size, options] of [
  ["blake3", MIB / 2, {}],
  ["blake3", 4.5 * MIB, {}],
  ["sha256", MIB, {}],
  ["sha256", 4.5 * MIB, { strict: true }],
]) {
  describe(`a forged manifest of ${size} bytes under ${hash}`, () => {
    const range = { offset: 10, length: 10, ...options };

    test("fails a get and a range, from a directory, a bundle and its URL", async (t) => {
      const { directory, bundle } = await forged(t, hash, size);
      const origin = await startOrigin(t, { bytes: await readFile(bundle), hasRanges: false });
      for (const location of [directory, bundle, origin.url]) {
        for (const store of [await openFor(t, location), new CommandStore(location)]) {
          await assert.rejects(store.get("model", range), CORRUPT);
          await assert.rejects(store.get("model"), CORRUPT);
        }
      }
    });

    test("fails a stream, a fetch with integrity, and the making of a bundle", async (t) => {
      const { directory, ref } = await forged(t, hash, size);
      const store = await openFor(t, directory);
      const origin = await startOrigin(t, { bytes: noise(size) });
      await assert.rejects(readAll(store.stream("model")), CORRUPT);
      await assert.rejects(readAll(store.createBundle()), CORRUPT);
      const response = await store.fetch(origin.url, { name: "model", integrity: ref });
      await assert.rejects(readAll(response.body), CORRUPT);
    });
  });
}
