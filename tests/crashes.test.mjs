// Real `kill -9`s: 4 kinds of writer, 50 times each.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { open } from "cairn-store";
import { KIB, MIB, generator, namesIn } from "./conformance/data.mjs";
import { CommandStore } from "./hosts/command.mjs";
import { acknowledgedIn, assertHolds, contentOf, nameOf } from "./support/artifacts.mjs";
import { nextOutput, startScript } from "./support/processes.mjs";
import { scratch } from "./support/scratch.mjs";

const KILLS = 50;
const KILLS_PER_VERIFY = 10;

// Each writes until it is killed, after `lifetime` milliseconds, and gives what it acknowledged.
const WRITERS = {
  async Node(directory, writer, size, lifetime) {
    const running = startScript("writer", directory, writer, Infinity, size, 100);
    await nextOutput(running);
    await sleep(lifetime);
    running.child.kill("SIGKILL");
    const { signal, stdout, stderr } = await running.finished;
    assert.equal(signal, "SIGKILL", stderr);
    return acknowledgedIn(stdout);
  },

  async "the command"(directory, writer, size, lifetime) {
    const acknowledged = [];
    const deadline = performance.now() + lifetime;
    for (let index = 0; ; index++) {
      const name = nameOf(writer, index, size);
      const running = new CommandStore(directory).start(
        ["put", "--name", name, "-"],
        contentOf(name),
      );
      const delay = Math.max(0, deadline - performance.now());
      const timer = setTimeout(() => running.child.kill("SIGKILL"), delay);
      const { code, signal, stdout, stderr } = await running.finished;
      clearTimeout(timer);
      if (stdout.includes("\n")) acknowledged.push(name);
      if (signal === "SIGKILL") return acknowledged;
      assert.equal(code, 0, stderr);
    }
  },
};

for (const [host, writeUntilKilled] of Object.entries(WRITERS)) {
  for (const size of [KIB, 9 * MIB]) {
    test(`${host}, killed ${KILLS} times in puts of ${size} bytes, loses nothing`, async () => {
      const directory = join(await scratch(), "store");
      const next = generator(size);
      const acknowledged = [];
      const checked = new Set();
      let longestLifetime = 40;
      for (let kill = 1; kill <= KILLS; kill++) {
        const names = await writeUntilKilled(directory, kill, size, next() % longestLifetime);
        acknowledged.push(...names);
        // On any machine, some writers must die before their first reply and some after.
        longestLifetime = Math.ceil(longestLifetime * (names.length > 0 ? 0.95 : 1.2));

        const store = await open(directory);
        const present = new Set(await namesIn(store));
        assert.deepEqual(
          acknowledged.filter((name) => !present.has(name)),
          [],
        );
        // What was never acknowledged may be there too, but only whole.
        await assertHolds(
          store,
          [...present].filter((name) => !checked.has(name)),
        );
        present.forEach((name) => checked.add(name));
        if (kill % KILLS_PER_VERIFY === 0) assert.deepEqual((await store.verify()).damaged, []);
        await store.close();
      }
      assert.ok(acknowledged.length > 0);
      assert.deepEqual((await new CommandStore(directory).verify()).damaged, []);
    });
  }
}
