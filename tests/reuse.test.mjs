// Putting a directory again, from Node and from the command, which share their notes.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { basename, join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { open } from "cairn-store";
import { InputFile } from "../dist/host-node/input-file.js";
import { MIB, noise } from "./conformance/data.mjs";
import { scratch } from "./support/scratch.mjs";

const CAIRN = join(import.meta.dirname, "../target/release/cairn");
const ALL = ["a.in", "b.in", "c.in"];

const inStore = async (at, work) => {
  const store = await open(at("store"));
  return work(store).finally(() => store.close());
};

function cairn(at, args, tracer = []) {
  const [program, ...rest] = [...tracer, CAIRN, "--store", at("store"), ...args];
  return execFileSync(program, rest, { encoding: "utf8", stdio: "pipe" }).trim();
}

/** Each puts the tree, and gives its ref and the files that it opened. */
const HOSTS = {
  node: {
    async put(t, at, reread) {
      const { mock } = t.mock.method(InputFile, "use");
      const { ref } = await inStore(at, (store) => store.putPath(at("tree"), { reread }));
      const opened = mock.calls.map((call) => basename(`${call.arguments[1]}`));
      mock.restore();
      return { ref, opened };
    },
    verify: (at) =>
      inStore(at, async (store) => assert.deepEqual((await store.verify()).damaged, [])),
    get: (at, ref) => inStore(at, (store) => store.get(ref, { path: "sub/c.in" })),
  },
  command: {
    async put(_, at, reread) {
      const tracer = ["strace", "-f", "-e", "trace=openat", "-o", at("trace")];
      const ref = cairn(at, ["put", at("tree"), ...(reread ? ["--reread"] : [])], tracer);
      return { ref, opened: fs.readFileSync(at("trace"), "utf8").match(/\w\.in\b/g) ?? [] };
    },
    verify: async (at) => cairn(at, ["verify"]),
    get: async (at, ref) => cairn(at, ["get", ref, "--path", "sub/c.in", "-o", at("c"), "--force"]),
  },
};

async function setUp() {
  const root = await scratch();
  const at = (...names) => join(root, ...names);
  process.env.XDG_CACHE_HOME = at("cache");
  fs.mkdirSync(at("tree/sub"), { recursive: true });
  fs.writeFileSync(at("tree/a.in"), "first");
  fs.writeFileSync(at("tree/b.in"), "other", { mode: 0o755 });
  fs.writeFileSync(at("tree/sub/c.in"), noise(2 * MIB));
  fs.utimesSync(at("tree/a.in"), 1000, 1000);
  // Files that are newer than a tick of the clock are always read.
  await sleep(100);
  return at;
}

/** Gives a function that sets the file's first byte, through one mapping that stays open. */
function mapped(t, path) {
  const program = join(import.meta.dirname, "../target/children/mapped");
  const child = spawn(program, [path], { stdio: ["pipe", "pipe", "inherit"] });
  t.after(() => child.stdin.end());
  return async (letter) => {
    child.stdin.write(letter);
    await once(child.stdout, "data");
    await sleep(100);
  };
}

for (const [name, host] of Object.entries(HOSTS)) {
  for (const place of ["on a disk", "in memory"]) {
    test(`${name}: a second write through one mapping is seen, ${place}`, async (t) => {
      const at = await setUp();
      if (place === "in memory") {
        const folder = fs.mkdtempSync("/dev/shm/cairn-test-");
        t.after(() => fs.rmSync(folder, { recursive: true }));
        fs.cpSync(at("tree"), folder, { recursive: true });
        fs.rmSync(at("tree"), { recursive: true });
        fs.symlinkSync(folder, at("tree"));
      }
      const write = mapped(t, at("tree/a.in"));
      for (const letter of "ABC") {
        await write(letter);
        const { ref } = await host.put(t, at);
        const stored = await inStore(at, (store) => store.get(ref, { path: "a.in" }));
        assert.equal(`${Buffer.from(stored)}`, `${letter}irst`);
      }
    });
  }

  test(`${name}: only changed files are read, unless all are asked for`, async (t) => {
    const at = await setUp();
    const { ref, opened } = await host.put(t, at);
    assert.deepEqual(opened, ALL);
    for (const either of Object.values(HOSTS)) {
      assert.deepEqual(await either.put(t, at), { ref, opened: [] });
    }
    assert.deepEqual(await host.put(t, at, true), { ref, opened: ALL });

    // The same size and modification time.
    fs.writeFileSync(at("tree/a.in"), "FIRST");
    fs.utimesSync(at("tree/a.in"), 1000, 1000);
    const changed = await host.put(t, at);
    assert.deepEqual(changed.opened, ["a.in"]);
    assert.equal(changed.ref, (await host.put(t, at, true)).ref);
    assert.notEqual(changed.ref, ref);
  });

  for (const look of ["verify", "get"]) {
    test(`${name}: after ${look} has met damage, a put heals it`, async (t) => {
      const at = await setUp();
      const { ref } = await host.put(t, at);
      const block = at("store/data", fs.readdirSync(at("store/data"))[0]);
      const bytes = fs.readFileSync(block);
      bytes[MIB] ^= 1;
      fs.writeFileSync(block, bytes);
      await assert.rejects(host[look](at, ref));
      assert.deepEqual(await host.put(t, at), { ref, opened: ALL });
      await host.get(at, ref);
    });
  }

  test(`${name}: a cache that cannot be written is no error`, async (t) => {
    const at = await setUp();
    fs.writeFileSync(at("cache"), "");
    await host.put(t, at);
    assert.deepEqual((await host.put(t, at)).opened, ALL);
  });
}
