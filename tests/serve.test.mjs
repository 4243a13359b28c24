// `cairn serve`, through its own clients and plain HTTP.

import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdir, writeFile } from "node:fs/promises";
import { request } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { after, test } from "node:test";
import { MIB, namesIn, noise } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { CommandStore } from "./hosts/command.mjs";
import { listen, openTab, serve, startBrowser } from "./support/browser.mjs";
import { nextOutput } from "./support/processes.mjs";
import { openFor, scratch } from "./support/scratch.mjs";

const MODEL = noise(3 * MIB);
const MARKUP = '<script>fetch("/ran")</script>"&';
const token = "a-token-for-this-test";
const tokenFile = join(await scratch(), "token");
await writeFile(tokenFile, `\ufeff${token}\r\n`);

async function startServer(t, directory, ...args) {
  const server = new CommandStore(directory).start([
    "--json",
    "serve",
    "--listen=127.0.0.1:0",
    ...args,
  ]);
  t.after(() => server.child.kill("SIGKILL"));
  return { ...server, ...JSON.parse(await nextOutput(server)) };
}

const [directory, site] = [await scratch(), await scratch()];
const store = await openFor({ after }, directory);
const { ref } = await store.put(MODEL, { name: "models/big" });
await store.put(MARKUP, {
  name: MARKUP,
  type: "text/html",
  tags: [MARKUP],
  meta: { [MARKUP]: MARKUP },
});
await mkdir(join(site, "a b"));
await writeFile(join(site, "a b/c"), "inside");
await store.putPath(site, { name: "site" });
const { url } = await startServer({ after }, directory, "--allow-host=models.test");

/** Unlike `fetch`, this can set any header. */
async function ask(path, headers = {}, method = "GET") {
  const [response] = await once(request(url + path, { headers, method }).end(), "response");
  return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
}

test("an artifact comes whole, in ranges, or not at all if it is cached", async () => {
  const [path, etag, size] = ["artifacts/models/big", `"${ref}"`, MODEL.length];
  for (const [headers, status, first, end] of [
    [{}, 200, 0, size],
    [{ range: "bytes=5-9" }, 206, 5, 10],
    [{ range: "bytes=100-", "if-range": etag }, 206, 100, size],
    [{ range: "bytes=-7" }, 206, size - 7, size],
    [{ range: "bytes=9-99999999999999999999999" }, 206, 9, size],
    [{ range: "bytes=5-9", "if-range": '"other"' }, 200, 0, size],
    [{ range: "bytes=0-1,5-9" }, 200, 0, size],
    [{ range: `bytes=${size}-` }, 416, 0, 0],
    [{ "if-none-match": `"other", W/${etag}` }, 304, 0, 0],
  ]) {
    const reply = await ask(path, headers);
    assert.deepEqual([reply.status, reply.headers.etag], [status, etag], JSON.stringify(headers));
    sameBytes(reply.body, MODEL.subarray(first, end));
    if (status === 206)
      assert.equal(reply.headers["content-range"], `bytes ${first}-${end - 1}/${size}`);
  }
  const head = await ask(path, {}, "HEAD");
  assert.deepEqual([head.headers["content-length"], head.body.length], [`${size}`, 0]);
  assert.equal(`${(await ask("artifacts/site?path=a%20b/c")).body}`, "inside");
  for (const [other, status] of [
    ["artifacts/absent", 404],
    ["artifacts/site", 400],
    ["artifacts/%ff", 400],
    ["nothing", 404],
  ]) {
    assert.equal((await ask(other)).status, status, other);
  }
});

test("Host and Origin are checked", async () => {
  for (const [headers, status] of [
    [{ host: "localhost:1" }, 200],
    [{ host: "Models.test" }, 200],
    [{ host: "other.test" }, 403],
    [{ host: "localhost.other.test" }, 403],
    [{ origin: url.slice(0, -1) }, 200],
    [{ origin: "http://other.test" }, 403],
    [{ origin: "null" }, 403],
  ]) {
    const reply = await ask("health", headers);
    assert.deepEqual(
      [reply.status, reply.headers["access-control-allow-origin"]],
      [status, undefined],
    );
  }
  assert.equal((await ask("artifacts/x", {}, "PUT")).status, 405);
  assert.equal((await ask("sync/supply", { "content-length": 2 * MIB }, "POST")).status, 413);
  assert.match(`${(await ask("metrics")).body}`, /^cairn_artifacts 3$.*"4xx"\} [1-9]/ms);
});

test("stored text stays text, and stored HTML is sandboxed", async () => {
  const id = encodeURIComponent(MARKUP);
  for (const path of ["", `?prefix=${id}`, `provenance?id=${id}`]) {
    const page = `${(await ask(path)).body}`;
    assert.ok(page.includes("&lt;script&gt;") && !page.includes("<script"), path);
  }
  assert.match(`${(await ask("snapshots")).body}`, /Snapshots/);
  const { headers } = await ask(`artifacts/${id}`);
  assert.match(headers["content-security-policy"], /^sandbox;/);
  assert.match(headers["content-disposition"], /^attachment; filename\*=UTF-8''[\w%]+$/);
  assert.equal(headers["x-content-type-options"], "nosniff");
});

const shows = (page, { receipt }) => page.includes(receipt.slice(0, 19));

test("the provenance page shows the runs before and after an artifact", async (t) => {
  const there = await scratch();
  const maker = await openFor(t, there);
  const slice = (length) => ({
    inputs: 1,
    nodes: { [MARKUP]: { op: "slice", in: ["$0"], length } },
    outputs: [MARKUP],
  });
  await maker.put("the source", { name: "source" });
  const first = await maker.run(slice(5), ["source"], { names: [MARKUP] });
  await maker.snapshot.create("between");
  const second = await maker.run(slice(2), [MARKUP], { names: ["last"] });
  const server = await startServer(t, there);
  const pageAt = async (path) => (await fetch(new URL(path, server.url))).text();

  const links = (await pageAt("")).matchAll(/href="(provenance.*?)"/g);
  const pages = await Promise.all(Array.from(links, ([, it]) => pageAt(it.replace("&amp;", "&"))));
  assert.equal(pages.length, 5);
  for (const page of pages) {
    assert.ok(shows(page, first) && shows(page, second) && !page.includes("<script"), page);
  }
  const earlier = await pageAt("provenance?id=source&at=between");
  assert.deepEqual([shows(earlier, first), shows(earlier, second)], [true, false]);
  assert.equal((await fetch(`${server.url}provenance?id=absent`)).status, 404);
});

test("with many entries, nothing new costs little, whoever asks and whoever sends", async (t) => {
  const [here, there] = [await scratch(), await scratch()];
  const node = await openFor(t, here);
  const names = Array.from({ length: 2000 }, (_, index) => `datasets/shard-${index}`);
  await Promise.all(names.map((name) => node.put("", { name })));
  const server = await startServer(t, there, `--token-file=${tokenFile}`);
  const options = { token, tokenFile, force: true };
  assert.ok((await node.push(server.url, options)).transferred > 64 << 10);
  for (const [index, client] of [node, new CommandStore(here)].entries()) {
    for (const verb of ["pull", "push"]) {
      const again = await client[verb](server.url, options);
      assert.ok(again.unchanged === 2000 && again.transferred < 4 << 10, JSON.stringify(again));
      await node.put(`${index} ${verb}`, { name: names[700] });
      const one = await client[verb](server.url, options);
      assert.ok(one.changed === 1 && one.transferred < 8 << 10, JSON.stringify(one));
    }
  }
});

test("a sender that changes between its outline and its pages is read whole", async (t) => {
  const there = await scratch();
  const [sender, receiver] = [await openFor(t, there), await openFor(t, "memory:")];
  await Promise.all(
    Array.from({ length: 500 }, (_, index) => sender.put("", { name: `${index}` })),
  );
  const server = await startServer(t, there);
  const relay = await listen(t, async (asked, response) => {
    if (asked.url.includes("pages=")) await sender.put("late", { name: "0 late" });
    const { method } = asked;
    const body = method === "POST" ? await buffer(asked) : undefined;
    const reply = await fetch(new URL(asked.url, server.url), { method, body });
    response.writeHead(reply.status, { "Cairn-Sync": 1 }).end(await buffer(reply.body));
  });
  assert.equal((await receiver.pull(relay)).changed, 501);
});

test("long headers and a ninth push are refused", async (t) => {
  assert.equal((await ask("health", { padding: "x".repeat(65 << 10) })).status, 431);
  const server = await startServer(t, await scratch(), `--token-file=${tokenFile}`);
  const body = await (await fetch(`${url}sync/offer`, { method: "POST", body: "[]" })).blob();
  const init = { method: "POST", headers: { Authorization: `Bearer ${token}` }, body };
  for (let push = 1; push <= 9; push++) {
    assert.equal((await fetch(`${server.url}sync/receive`, init)).status, push < 9 ? 200 : 503);
  }
});

for (const host of ["Node", "the command"]) {
  test(`${host} pulls from a server, and pushes only with its token`, async (t) => {
    const client =
      host === "Node" ? await openFor(t, "memory:") : new CommandStore(await scratch());
    assert.equal((await client.pull(url)).changed, 3);
    sameBytes(await client.get("models/big"), MODEL);
    await assert.rejects(client.push(url, { token, tokenFile }), { code: "READ_ONLY" });

    const there = await scratch();
    const server = await startServer(t, there, `--token-file=${tokenFile}`, "--max-push=4MiB");
    await assert.rejects(client.push(server.url), { message: /token/ });
    assert.equal((await client.push(server.url, { token, tokenFile })).changed, 3);
    await client.put(MODEL.subarray(1), { name: "models/big" });
    await assert.rejects(client.push(server.url, { token, tokenFile }), { code: "INVALID_INPUT" });
    assert.ok(
      (await client.push(server.url, { token, tokenFile, force: true })).transferred < MIB / 4,
    );
    await client.put(new Uint8Array(5 * MIB));
    await assert.rejects(client.push(server.url, { token, tokenFile }), { code: "NO_SPACE" });
    sameBytes(await new CommandStore(there).get("models/big"), MODEL.subarray(1));
  });
}

test("a signal lets a download finish, ends an open push, and exits with 0", async (t) => {
  const there = await scratch();
  const [copy, large] = [await openFor(t, there), noise(6 * MIB, 1)];
  await copy.put(large, { name: "large" });
  const server = await startServer(t, there, `--token-file=${tokenFile}`);
  const body = await (await fetch(`${url}sync/offer`, { method: "POST", body: "[]" })).blob();
  const headers = { Authorization: `Bearer ${token}` };
  assert.ok(
    (await (await fetch(`${server.url}sync/receive`, { method: "POST", headers, body })).json())
      .transfer,
  );
  const download = await fetch(`${server.url}artifacts/large`);
  server.child.kill("SIGTERM");
  sameBytes(new Uint8Array(await download.arrayBuffer()), large);
  assert.equal((await server.finished).code, 0);
  assert.deepEqual(await namesIn(copy), ["large"]);
});

test("a page of an allowed origin pulls and pushes, and any other page cannot", async (t) => {
  const [allowed, other, there] = [await serve(t), await serve(t), await scratch()];
  await store.push(there, { ids: ["site"] });
  const server = await startServer(
    t,
    there,
    `--token-file=${tokenFile}`,
    `--allow-origin=${allowed}`,
  );
  const browser = await startBrowser(t, "chromium");
  const syncFrom = async (origin) =>
    (await openTab(browser, origin)).evaluate(
      async (to, options) => {
        const local = await (await import("/dist/host-browser/index.js")).open("memory:");
        await local.put("from a page", { name: "page" });
        return [(await local.pull(to)).changed, (await local.push(to, options)).changed];
      },
      server.url,
      { token },
    );
  await assert.rejects(syncFrom(other), /Failed to fetch/);
  assert.deepEqual(await syncFrom(allowed), [1, 1]);
});
