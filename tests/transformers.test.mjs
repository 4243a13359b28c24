import assert from "node:assert/strict";
import { createReadStream } from "node:fs";
import { test } from "node:test";
import { transformersCache } from "cairn-store/transformers";
import { downloadOnce } from "../benches/support/workloads.mjs";
import { namesIn } from "./conformance/data.mjs";
import { listen } from "./support/browser.mjs";
import { runtimes } from "./support/project.mjs";
import { openFor, scratch } from "./support/scratch.mjs";

const MODEL = "Xenova/all-MiniLM-L6-v2";
const FILES = [
  "config.json",
  "onnx/model_quantized.onnx",
  "tokenizer.json",
  "tokenizer_config.json",
];
const SENTENCES = ["A cat sleeps.", "The kitten is napping.", "Interest rates rose."];

const { env, pipeline } = runtimes("@huggingface/transformers");

/** Serves the model's files as the hub does, from a copy that is downloaded once. */
async function startHub(t) {
  const paths = new Map();
  for (const file of FILES) {
    paths.set(
      `/${MODEL}/resolve/main/${file}`,
      await downloadOnce(MODEL, `${MODEL}/${file}`, file),
    );
  }
  const hub = { requests: 0 };
  hub.url = await listen(t, ({ url }, response) => {
    hub.requests++;
    if (paths.has(url)) createReadStream(paths.get(url)).pipe(response);
    else response.writeHead(404).end();
  });
  return hub;
}

async function embedWith(store) {
  env.customCache = transformersCache(store);
  const extractor = await pipeline("feature-extraction", MODEL, { dtype: "q8" });
  const vectors = (await extractor(SENTENCES, { pooling: "mean", normalize: true })).tolist();
  await Promise.all([extractor.dispose(), store.close()]);
  return vectors;
}

test("transformers.js fills a store, and then runs its model from the store alone", async (t) => {
  const [hub, directory] = [await startHub(t), await scratch()];
  Object.assign(env, { useCustomCache: true, remoteHost: hub.url });
  const [cat, kitten, rates] = await embedWith(await openFor(t, directory));
  const likeness = (other) => cat.reduce((sum, value, index) => sum + value * other[index], 0);
  assert.ok(likeness(kitten) > likeness(rates) + 0.3);

  hub.requests = 0;
  const store = await openFor(t, directory);
  assert.deepEqual(
    await namesIn(store),
    FILES.map((it) => `${hub.url}${MODEL}/resolve/main/${it}`),
  );
  assert.deepEqual(await embedWith(store), [cat, kitten, rates]);
  assert.equal(hub.requests, 0);
});

test("the cache keeps no stray page, and deletes what it holds", async (t) => {
  const cache = transformersCache(await openFor(t, "memory:"));
  const page = new Response("<p>", { headers: { "Content-Type": "text/html" } });
  await assert.rejects(cache.put("/models/config.json", page), /web page/);
  assert.equal(await cache.match("/models/config.json"), undefined);
  await cache.put("a", new Response("abc"));
  assert.deepEqual([await cache.delete("a"), await cache.delete("a")], [true, false]);
});
