// Pulls and pushes between hosts, from nginx, and from servers that misbehave.

import assert from "node:assert/strict";
import { createWriteStream } from "node:fs";
import { readFile, readdir, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { describe, test } from "node:test";
import { open } from "cairn-store";
import { typescriptRelease } from "../benches/support/workloads.mjs";
import { MIB, namesIn, noise, readAll } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { CommandStore } from "./hosts/command.mjs";
import { listen, openPage } from "./support/browser.mjs";
import { startNginx } from "./support/nginx.mjs";
import { openFor, scratch } from "./support/scratch.mjs";

const MODEL = noise(14 * MIB);
const HOSTS = { Node: openFor, "the command": (_t, location) => new CommandStore(location) };

async function bundleOf(bytes) {
  const store = await open("memory:");
  await store.put(bytes, { name: "model" });
  return Buffer.from(await readAll(store.createBundle()).finally(() => store.close()));
}
const BUNDLE = await bundleOf(MODEL);

/** `spoil` may change the answer to each request: its `file`, `status`, `total`, `body` or `cut`. */
async function publish(t, spoil = () => ({})) {
  const server = { sent: 0, spoil };
  const address = await listen(t, (request, response) => {
    const [first, last] = request.headers.range.match(/\d+/g).map(Number);
    const {
      file = BUNDLE,
      status = 206,
      total = file.length,
      ...rest
    } = server.spoil(first, last) ?? {};
    const { body = status === 206 ? file.subarray(first, last + 1) : file, cut } = rest;
    if (cut === "stall") return;
    if (cut) return void response.destroy();
    server.sent += body.length;
    response.writeHead(status, { "Content-Range": `bytes ${first}-${last}/${total}` }).end(body);
  });
  return Object.assign(server, { url: `${address}model.rvf` });
}

const isData = (first, last) => last - first > MIB;
const swapped = (file) => (first, last) => (isData(first, last) ? { file } : {});

test("the command and a browser update from nginx for under 12% of the tarball", async (t) => {
  const root = await scratch();
  const publisher = new CommandStore(await scratch());
  const releases = [await typescriptRelease("5.7.2"), await typescriptRelease("5.7.3")];
  for (const [index, { folder }] of releases.entries()) {
    await publisher.putPath(folder, { name: "typescript" });
    await publisher.bundle("create", join(root, `${index}.rvf`));
  }
  const { ref } = await publisher.stat("typescript");
  const nginx = await startNginx(root);
  t.after(nginx.stop);

  const command = new CommandStore(await scratch());
  const page = await openPage(t, "chromium", {});
  const clients = {
    command: async (url) => {
      await command.pull(url, { force: true });
      return (await command.stat("typescript")).ref;
    },
    browser: (url) =>
      page.evaluate(async (from) => {
        const store = await (await import("/dist/host-browser/index.js")).open("packages");
        await store.pull(from, { force: true });
        return (await store.stat("typescript").finally(() => store.close())).ref;
      }, url),
  };
  for (const [name, pull] of Object.entries(clients)) {
    await pull(`${nginx.url}0.rvf`);
    const first = await nginx.traffic();
    assert.equal(await pull(`${nginx.url}1.rvf`), ref);
    const update = await nginx.traffic();
    await pull(`${nginx.url}1.rvf`);
    const again = await nginx.traffic();
    t.diagnostic(`${name}: ${JSON.stringify({ first, update, again })}`);
    assert.ok(update.bytes < 0.12 * (await stat(releases[1].tarball)).size, `${update.bytes}`);
    assert.ok(again.bytes < 64 << 10 && again.requests > 0);
  }
});

for (const [host, openHost] of Object.entries(HOSTS)) {
  describe(host, () => {
    test("pushes to a directory and pulls from one", async (t) => {
      const [here, there] = [await scratch(), join(await scratch(), "new")];
      const store = await openHost(t, here);
      await store.put(MODEL, { name: "model", tags: ["v1"] });
      await store.put("private", { name: "other" });
      assert.ok((await store.push(there, { ids: ["model"] })).transferred > MODEL.length);
      await store.put("newer", { name: "model" });
      await assert.rejects(store.push(there), { code: "INVALID_INPUT", message: /under .*model/ });
      const { replaced, transferred } = await store.pull(there, { force: true });
      assert.deepEqual([replaced, transferred < 1000], [["model"], true]);
      assert.deepEqual(await namesIn(await openHost(t, there), { tag: "v1" }), ["model"]);
      await assert.rejects(store.pull(join(there, "absent")), { code: "NOT_FOUND" });
    });

    test("reads a bundle as a store, from a path and in part from a URL", async (t) => {
      const [server, path] = [await publish(t), join(await scratch(), "bundle")];
      await writeFile(path, BUNDLE);
      for (const location of [path, server.url]) {
        const store = await openHost(t, location);
        sameBytes(
          await store.get("model", { offset: 9 * MIB, length: 99 }),
          MODEL.subarray(9 * MIB, 9 * MIB + 99),
        );
        await assert.rejects(store.put("x"), { code: "READ_ONLY" });
      }
      // A range is proven by hashing its slice of 512 KiB.
      assert.ok(server.sent < (3 * MIB) / 4, `${server.sent} bytes`);
    });

    test("pulls from a server that ignores Range, or fails now and then", async (t) => {
      let count = 0;
      const flaky = () => [{ status: 503, body: "" }, {}, { cut: true }][count++];
      for (const spoil of [() => ({ status: 200 }), flaky]) {
        const [store, server] = [await openHost(t, await scratch()), await publish(t, spoil)];
        await store.pull(server.url);
        sameBytes(await store.get("model"), MODEL);
        assert.ok(server.sent < BUNDLE.length + MIB);
      }
    });

    test("goes on with a pull that was cut off", async (t) => {
      const store = await openHost(t, await scratch());
      const server = await publish(t, (first, last) => ({
        cut: isData(first, last) && first > 11 * MIB,
      }));
      await assert.rejects(store.pull(server.url), { code: "IO" });
      assert.deepEqual(await namesIn(store), []);
      Object.assign(server, { sent: 0, spoil: () => ({}) });
      await store.pull(server.url);
      sameBytes(await store.get("model"), MODEL);
      assert.ok(server.sent < 4 * MIB, `${server.sent} bytes`);
    });

    test("is left as it was by a bad bundle or a bad server", async (t) => {
      const store = await openHost(t, await scratch());
      await store.put("mine", { name: "kept" });
      const [other, longer] = [await bundleOf(noise(14 * MIB, 1)), Buffer.concat([BUNDLE, BUNDLE])];
      const altered = Buffer.from(BUNDLE).fill(0, 7 * MIB, 7 * MIB + 8);
      for (const [spoil, code, message, timeout] of [
        [swapped(other), "CORRUPT", /changed/],
        [swapped(longer), "CORRUPT", /changed/],
        [() => ({ file: altered }), "CORRUPT", /other bytes for chunk/],
        [() => ({ file: BUNDLE.subarray(0, -100) }), "CORRUPT", /cut short/],
        [() => ({ status: 200, body: "<!doctype html><h1>Not found" }), "CORRUPT", /web page/],
        [() => ({ total: 2 ** 40 }), "CORRUPT", /size is wrong/],
        [() => ({ body: BUNDLE }), "IO", /more than it should/],
        [() => ({ status: 404, body: "" }), "NOT_FOUND", /404/],
        [() => ({ cut: "stall" }), "IO", /silent|nothing came/, 200],
      ]) {
        await assert.rejects(store.pull((await publish(t, spoil)).url, { timeout }), {
          code,
          message,
        });
        const { artifacts, blocks } = await store.stats();
        assert.deepEqual({ artifacts, blocks }, { artifacts: 1, blocks: 0 }, String(message));
      }
    });

    test("heals damage from another copy", async (t) => {
      const [directory, server] = [await scratch(), await publish(t)];
      await new CommandStore(directory).put(MODEL, { name: "mine" });
      const files = await readdir(join(directory, "data"), {
        recursive: true,
        withFileTypes: true,
      });
      const { path, parentPath = path, name } = files.find((file) => file.isFile());
      const block = join(parentPath, name);
      await writeFile(block, (await readFile(block)).fill(0, 1000, 1010));

      const store = await openHost(t, directory);
      const { repaired, damaged } = await store.repair({ from: server.url });
      assert.deepEqual([damaged, repaired.some((it) => it.includes("healed"))], [[], true]);
      sameBytes(await store.get("mine"), MODEL);
      assert.ok(server.sent < MIB / 2, `${server.sent} bytes`);
    });
  });
}

test("a pull reports progress, and stops at once when it is aborted", async (t) => {
  const [store, aborter] = [await openFor(t, "memory:"), new AbortController()];
  const server = await publish(t, (first, last) => ({
    cut: isData(first, last) && first > MIB && "stall",
  }));
  const onProgress = ({ done, total }) => done > 0 && aborter.abort(total);
  const pull = store.pull(server.url, { signal: aborter.signal, onProgress });
  await assert.rejects(pull, (reason) => reason === MODEL.length);
  assert.ok((await store.stats()).stored > 4 * MIB);
});

test("Node and the command write the same bundle, which opens as a Blob", async (t) => {
  const [directory, out] = [await scratch(), await scratch()];
  const store = await openFor(t, directory);
  await store.put(MODEL.subarray(0, MIB), { name: "model" });
  await pipeline(
    store.createBundle({ boot: "two-stage", compress: true }),
    createWriteStream(join(out, "a")),
  );
  await new CommandStore(directory).bundle(
    "create",
    join(out, "b"),
    "--boot=two-stage",
    "--compress",
  );
  const bytes = await readFile(join(out, "a"));
  sameBytes(bytes, await readFile(join(out, "b")));
  const [bundle, copy] = [await openFor(t, new Blob([bytes])), await openFor(t, "memory:")];
  await bundle.push(copy);
  sameBytes(await copy.get("model"), MODEL.subarray(0, MIB));
});

test("a published result replays in the store that it reaches, and an internal one stays", async (t) => {
  const [maker, early, late] = await Promise.all([1, 2, 3].map(() => openFor(t, "memory:")));
  await maker.put("hello", { name: "input" });
  const nodes = { head: { op: "slice", in: ["$0"], offset: 0, length: 4 } };
  const { outputs, receipt } = await maker.run({ inputs: 1, nodes, outputs: ["head"] }, ["input"]);
  await maker.push(early);
  assert.equal(await early.has(receipt), false);
  await maker.publish(receipt);
  await late.pull(new Blob([await readAll(maker.createBundle({ ids: outputs }))]));
  await late.gc({ full: true });
  assert.equal((await late.replay(receipt)).receipt.ref, receipt);
});
