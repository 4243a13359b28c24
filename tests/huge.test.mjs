// Sizes and offsets that 32 bits cannot hold.

import assert from "node:assert/strict";
import { test } from "node:test";
import { MIB, utf8 } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { CommandStore } from "./hosts/command.mjs";
import { openFor, scratch } from "./support/scratch.mjs";

const MARKS = [2 ** 31, 2 ** 32];
const SIZE = 2 ** 32 + MIB;

/** Zeros, with its own offset written at each mark. */
async function* pieces() {
  const zeros = Buffer.alloc(MIB);
  for (let offset = 0; offset < SIZE; offset += MIB) {
    yield MARKS.includes(offset) ? Buffer.concat([utf8(`${offset}`)], MIB) : zeros;
  }
}

test("a stream past 4 GiB goes in, and its ranges come out, in bounded memory", async (t) => {
  const directory = await scratch();
  const [node, command] = [await openFor(t, directory), new CommandStore(directory)];
  assert.equal((await node.put(pieces(), { name: "huge" })).size, SIZE);
  assert.ok(process.resourceUsage().maxRSS < 512 << 10);
  for (const store of [node, command]) {
    assert.deepEqual([(await store.stat("huge")).size, (await store.stats()).size], [SIZE, SIZE]);
    for (const mark of MARKS) {
      sameBytes(await store.get("huge", { offset: mark - 1, length: 12 }), utf8(`\0${mark}\0`));
    }
    assert.equal((await store.get("huge", { offset: SIZE - 5 })).length, 5);
  }
});
