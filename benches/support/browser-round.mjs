// The phases of a round of benches/browser.mjs, on the page.

import { unixfs } from "@helia/unixfs";
import { IDBBlockstore } from "blockstore-idb";
import { CID } from "multiformats/cid";
import { MIB, concat, noise } from "../../tests/conformance/data.mjs";
import { sameBytes } from "../../tests/conformance/expect.mjs";
import { inFlight, timeWithStalls } from "./timing.mjs";

const SETTLING_MILLISECONDS = 2000;

async function cairnAt(location) {
  const { open } = await import("/dist/host-browser/index.js");
  const store = await open(location, { worker: "/tests/browser/watched-worker.mjs" });
  return { put: async (bytes) => (await store.put(bytes)).ref, get: (ref) => store.get(ref) };
}

const LIBRARIES = {
  cairn: () => cairnAt("bench"),
  memory: () => cairnAt("memory:"),

  async helia() {
    const blockstore = new IDBBlockstore("bench");
    await blockstore.open();
    const files = unixfs({ blockstore });
    return {
      // Given one large array, it would store the whole buffer behind each chunk's view.
      prepare: (bytes) => (bytes.length > MIB ? piecesOf(bytes) : bytes),
      put: (input) => (Array.isArray(input) ? files.addByteStream(input) : files.addBytes(input)),
      // Its pieces are not joined, which Cairn's are.
      get: (cid) => Array.fromAsync(files.cat(cid)),
      parse: (text) => CID.parse(text),
    };
  },
};

function piecesOf(bytes) {
  const length = Math.ceil(bytes.length / MIB);
  return Array.from({ length }, (_, index) => bytes.slice(index * MIB, (index + 1) * MIB));
}

async function valuesOf({ count, size }) {
  if (count) return Array.from({ length: count }, (_, seed) => noise(size, seed));
  return [await (await fetch("/weights")).bytes()];
}

async function timeEach(inputs, settings, job) {
  // A browser that has just started is still busy.
  await new Promise((resolve) => setTimeout(resolve, SETTLING_MILLISECONDS));
  const results = inputs.map(() => undefined);
  const figures = await timeWithStalls(() =>
    inFlight(settings.inFlight, inputs.length, async (n) => (results[n] = await job(inputs[n]))),
  );
  return { figures, results };
}

export async function put(library, settings) {
  const store = await LIBRARIES[library]();
  const values = await valuesOf(settings);
  const inputs = store.prepare ? values.map(store.prepare) : values;
  const { figures, results } = await timeEach(inputs, settings, store.put);
  return { ...figures, ids: results.map(String) };
}

/** The floor of a put: one strict transaction for each batch of values in flight. */
export async function commits({ count, size, inFlight: width }) {
  const opening = indexedDB.open("floor");
  opening.addEventListener("upgradeneeded", () => opening.result.createObjectStore("log"));
  await new Promise((resolve) => opening.addEventListener("success", resolve));
  // In halves, since a value of over 64 KiB is slower to store.
  const half = noise((size * width) / 2);
  const numbers = Array.from({ length: count / width }, (_, number) => number);
  const { figures } = await timeEach(numbers, { inFlight: 1 }, (number) => {
    const transaction = opening.result.transaction("log", "readwrite", { durability: "strict" });
    for (const key of [2 * number, 2 * number + 1]) transaction.objectStore("log").add(half, key);
    return new Promise((resolve) => transaction.addEventListener("complete", resolve));
  });
  return figures;
}

export async function get(library, settings, ids) {
  const store = await LIBRARIES[library]();
  const { figures, results } = await timeEach(ids.map(store.parse ?? String), settings, store.get);
  (await valuesOf(settings)).forEach((value, n) => sameBytes(concat([results[n]].flat()), value));
  return figures;
}
