// Bodies whose end some runtime gets wrong, from a server that writes its own HTTP.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:net";
import { test } from "node:test";
import { brotliCompressSync, constants, deflateSync, gzipSync } from "node:zlib";
import { noise } from "./conformance/data.mjs";
import { callOn, listen, openTab, serve, startBrowser } from "./support/browser.mjs";
import { openFor } from "./support/scratch.mjs";

const RANDOM = Buffer.from(noise(400_000));
const TEXT = Buffer.from(RANDOM.subarray(0, 200_000).toString("hex"));
const BROTLI = { params: { [constants.BROTLI_PARAM_QUALITY]: 2 } };

const half = (bytes) => bytes.subarray(0, bytes.length / 2);
const chunk = (bytes) =>
  Buffer.concat([Buffer.from(`${bytes.length.toString(16)}\r\n`), bytes, Buffer.from("\r\n")]);

const withLength = (body, ...headers) => ({
  headers: [`Content-Length: ${body.length}`, ...headers],
  whole: body,
  cut: half(body),
});
const inChunks = (body, ...headers) => ({
  headers: ["Transfer-Encoding: chunked", ...headers],
  whole: Buffer.concat([chunk(body), chunk(Buffer.of())]),
  cut: chunk(half(body)),
});

const FORMS = {
  length: withLength(TEXT),
  "length, HTTP 1.0": { ...withLength(TEXT), version: "1.0" },
  chunks: inChunks(TEXT),
  "gzip and length": withLength(gzipSync(TEXT), "Content-Encoding: gzip"),
  "gzip and chunks": inChunks(gzipSync(TEXT), "Content-Encoding: gzip"),
  "br and length": withLength(brotliCompressSync(TEXT, BROTLI), "Content-Encoding: br"),
  "gzip that adds to the length": withLength(gzipSync(RANDOM), "Content-Encoding: gzip"),
};
const UNFRAMED = { headers: [], whole: TEXT, cut: half(TEXT) };

/** Cuts off as many responses as `cuts`, ignores ranges, and closes each connection. */
async function startServer(t, { version = "1.1", headers, whole, cut }, cuts) {
  const head = [`HTTP/${version} 200 OK`, "Access-Control-Allow-Origin: *", "Connection: close"];
  const server = createServer((socket) => {
    socket.on("error", () => socket.destroy());
    socket.once("data", () => {
      socket.write([...head, ...headers, "\r\n"].join("\r\n"));
      socket.end(cuts-- > 0 ? cut : whole);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return `http://127.0.0.1:${server.address().port}/file.bin`;
}

async function checkForms(t, forms, sizeOf) {
  for (const [name, form] of Object.entries(forms)) {
    for (const cuts of [0, 1]) {
      assert.equal(await sizeOf(await startServer(t, form, cuts)), TEXT.length, `${name}, ${cuts}`);
    }
  }
}

const sizeIn = (store) => async (url) => (await (await store.fetch(url)).arrayBuffer()).byteLength;

test("in Node, a body that is cut off is not taken for the file", async (t) => {
  await checkForms(t, { ...FORMS, UNFRAMED }, sizeIn(await openFor(t, "memory:")));
});

for (const name of ["chromium", "firefox"]) {
  test(`nor is it in ${name}`, async (t) => {
    const page = await openTab(await startBrowser(t, name), await serve(t));
    await checkForms(t, FORMS, (url) => callOn(page, "/tests/browser/page.mjs", "sizeOf", url));
  });
}

test("a server with ranges is asked for the last bytes alone", async (t) => {
  const starts = [];
  const url = await listen(t, (request, response) => {
    const start = Number(/\d+/.exec(request.headers.range)?.[0] ?? 0);
    starts.push(start);
    response.writeHead(start > 0 ? 206 : 200, { Connection: "close" });
    response.write(TEXT.subarray(start));
    response.end();
  });
  assert.equal(await sizeIn(await openFor(t, "memory:"))(url), TEXT.length);
  assert.deepEqual(starts, [0, TEXT.length - 64]);
});

test("an answer that is given once, or is new each time, is still kept", async (t) => {
  const store = await openFor(t, "memory:");
  for (const [status, second] of [
    [403, "used up"],
    [200, "2nd"],
    [200, "the second answer"],
  ]) {
    const answers = [
      [200, "the first"],
      [status, second],
    ];
    const url = await listen(t, (_, response) => {
      const [code, text] = answers.length > 1 ? answers.shift() : answers[0];
      response.writeHead(code, { Connection: "close" }).write(text);
      response.end();
    });
    assert.equal(await (await store.fetch(url)).text(), "the first");
  }
});

test("a body that the runtime leaves encoded is refused", async (t) => {
  // Node decodes one layer, and so leaves what Deno and workerd make of a single one.
  const form = withLength(deflateSync(deflateSync(TEXT)), "Content-Encoding: deflate");
  const [store, url] = [await openFor(t, "memory:"), await startServer(t, form, 0)];
  await assert.rejects(store.fetch(url), { code: "IO", message: /deflate.*does not decode/ });
  assert.equal(await store.has(url), false);
});
