import { KIB, MIB, collect, namesIn, noise, prose, readAll, utf8 } from "./data.mjs";
import { envelopeCases, keyedCases } from "./envelopes.mjs";
import { equal, fails, ok, sameBytes } from "./expect.mjs";

/** Gives every chunk in the same buffer, as a careful producer might. */
async function* inReusedChunks(bytes, size) {
  const buffer = new Uint8Array(size);
  for (let offset = 0; offset < bytes.length; offset += size) {
    const part = bytes.subarray(offset, offset + size);
    buffer.set(part);
    yield buffer.subarray(0, part.length);
  }
}

function padded(bytes) {
  const whole = new Uint8Array(bytes.length + 16).fill(0xff);
  whole.set(bytes, 8);
  return whole.buffer;
}

const SOURCE_KINDS = {
  string: (bytes) => new TextDecoder().decode(bytes),
  ArrayBuffer: (bytes) => bytes.slice().buffer,
  Float32Array: (bytes) => new Float32Array(padded(bytes), 8, bytes.length / 4),
  DataView: (bytes) => new DataView(padded(bytes), 8, bytes.length),
  Blob: (bytes) => new Blob([bytes]),
  Response: (bytes) => new Response(bytes),
  ReadableStream: (bytes) => new Blob([bytes]).stream(),
  "small chunks": (bytes) => inReusedChunks(bytes, 999),
  "large chunks": (bytes) => inReusedChunks(bytes, MIB + 7),
};

export const apiCases = {
  ...envelopeCases,
  ...keyedCases,

  async "every kind of source gives the same ref"(open) {
    const store = await open();
    for (const size of [0, 4 * KIB, MIB, 2 * MIB + 4]) {
      const bytes = prose(size);
      const { ref } = await store.put(bytes);
      for (const [kind, make] of Object.entries(SOURCE_KINDS)) {
        equal((await store.put(make(bytes))).ref, ref, `the ref of ${size} bytes as ${kind}`);
      }
    }
  },

  async "long text is stored as UTF-8, wherever its pairs fall"(open) {
    const store = await open();
    for (const text of ["🪨".repeat(MIB), `a${"🪨".repeat(MIB)}`, "é".repeat(MIB)]) {
      sameBytes(await store.get((await store.put(text)).ref), utf8(text));
    }
  },

  async "stream gives what get gives, errors included"(open) {
    const store = await open();
    const bytes = noise(5 * MIB);
    const { ref } = await store.put(bytes);
    sameBytes(await readAll(store.stream(ref)), bytes);
    const range = { offset: MIB - 1, length: 2 * MIB };
    sameBytes(await readAll(store.stream(ref, range)), bytes.subarray(MIB - 1, 3 * MIB - 1));
    sameBytes(await readAll(store.stream(ref, { length: 0 })), new Uint8Array());
    equal((await store.put(store.stream(ref), { name: "copy" })).ref, ref);
    await fails(readAll(store.stream("missing")), "NOT_FOUND");
    await fails(readAll(store.stream(ref, { offset: -1 })), "INVALID_INPUT");
  },

  async "chunks cover a file, and their digests are the refs of their bytes"(open) {
    const store = await open();
    for (const bytes of [noise(0), noise(9), noise(3 * MIB)]) {
      let end = 0;
      for (const { digest, offset, size } of await collect(
        store.chunks((await store.put(bytes)).ref),
      )) {
        equal(offset, end);
        end += size;
        equal((await store.put(bytes.subarray(offset, end))).ref, `blake3:${digest}`);
      }
      equal(end, bytes.length);
    }
  },

  async "ranges that start or end at and beside each cut are exact"(open) {
    const [store, bytes] = [await open(), noise(MIB / 2)];
    const { ref } = await store.put(bytes);
    for (const { offset: cut } of (await collect(store.chunks(ref))).slice(1)) {
      for (const [offset, length] of [-1, 0, 1].flatMap((it) => [
        [cut + it, 9],
        [cut + it - 9, 9],
      ])) {
        sameBytes(
          await store.get(ref, { offset, length }),
          bytes.subarray(offset, offset + length),
        );
      }
    }
  },

  async "bytes that were given out are the caller's own"(open) {
    const store = await open();
    const { ref } = await store.put("abc");
    const first = await store.get(ref);
    equal(first.buffer.byteLength, 3);
    first.fill(0);
    sameBytes(await store.get(ref), utf8("abc"));
  },

  async "thousands of calls at once all land, and list pages through them"(open) {
    const store = await open();
    const names = Array.from({ length: 3000 }, (_, index) => `n${String(index).padStart(4, "0")}`);
    await Promise.all(names.map((name) => store.put(name, { name })));
    const values = await Promise.all(names.map((name) => store.get(name)));
    values.forEach((value, index) => sameBytes(value, utf8(names[index])));
    equal(await namesIn(store), names);
  },

  async "progress rises to the size"(open) {
    const store = await open();
    const size = 3 * MIB + 1;
    const calls = {
      put: (options) => store.put(noise(size), { name: "a", ...options }),
      get: (options) => store.get("a", options),
      stream: (options) => readAll(store.stream("a", options)),
    };
    for (const [name, call] of Object.entries(calls)) {
      const reports = [];
      await call({ onProgress: (progress) => reports.push(progress) });
      const rises = reports.every(({ done }, index) => done >= (reports[index - 1]?.done ?? 0));
      ok(reports.length > 1 && rises, `rising reports from ${name}`);
      equal(reports.at(-1), { done: size, total: size }, `the last report from ${name}`);
    }
  },

  async "arguments of the wrong shape are INVALID_INPUT"(open) {
    const store = await open();
    const { ref } = await store.put("abc", { name: "good" });
    const used = new Response("x");
    await used.text();
    const locked = new ReadableStream();
    locked.getReader();
    const numbers = new ReadableStream({ pull: (controller) => controller.enqueue(1) });
    const notFound = new Response("<html>", { status: 404 });

    for (const source of [undefined, null, 5, {}, [1, 2], used, locked, numbers, notFound]) {
      await fails(store.put(source), "INVALID_INPUT", `put of ${source}`);
    }
    const labels = [{ name: 5 }, { name: "\ud800" }, { tags: "a" }, { tags: [1] }, { type: 1 }];
    const others = [{ meta: { a: 1 } }, { meta: [] }, { signal: {} }, { onProgress: 1 }, "name"];
    for (const options of [...labels, ...others]) {
      await fails(store.put("x", options), "INVALID_INPUT", JSON.stringify(options));
    }
    for (const offset of [-1, 0.5, NaN, Infinity, "1", 2 ** 53]) {
      await fails(store.get(ref, { offset }), "INVALID_INPUT", `offset ${offset}`);
      await fails(store.get(ref, { length: offset }), "INVALID_INPUT", `length ${offset}`);
    }
    for (const call of ["get", "has", "stat", "delete", "verify"]) {
      await fails(store[call](5), "INVALID_INPUT", call);
    }
    await fails(collect(store.list({ prefix: 5 })), "INVALID_INPUT");
    equal(await namesIn(store), ["good"]);
  },

  async "a read-only handle reads, and neither writes nor creates"(open) {
    await fails(open({ readOnly: true }), "NOT_FOUND");
    const writer = await open();
    await writer.put("abc", { name: "a" });
    await writer.close();
    const reader = await open({ readOnly: true });
    sameBytes(await reader.get("a"), utf8("abc"));
    await fails(reader.put("x"), "READ_ONLY");
    await fails(reader.put(noise(2 * MIB)), "READ_ONLY");
    await fails(reader.delete("a"), "READ_ONLY");
  },

  async "close waits for puts in flight and refuses later calls"(open) {
    const store = await open();
    const puts = [
      store.put("abc", { name: "small" }),
      store.put(noise(5 * MIB), { name: "large" }),
    ];
    await Promise.all([store.close(), store.close(), ...puts]);
    for (const call of ["put", "get", "has", "stat", "delete", "verify", "stats"]) {
      await fails(store[call]("small"), "CLOSED", call);
    }
    await fails(readAll(store.stream("small")), "CLOSED");
    await fails(collect(store.list()), "CLOSED");
    equal(await namesIn(await open()), ["large", "small"]);
  },

  async "gcEvery collects again and again until it is stopped"(open) {
    const store = await open();
    let [runs, notice] = [0, undefined];
    const freed = new Promise((resolve) => (notice = resolve));
    const onReport = (report) => {
      runs++;
      if (report.removed > 0) notice();
    };
    // The collector's own timer does not keep Node alive.
    const awake = setInterval(() => {}, 1000);
    const collector = store.gcEvery(5, {
      onReport,
      onError: (error) => notice(Promise.reject(error)),
    });
    try {
      await store.put(noise(5 * MIB), { name: "gone" });
      await store.delete("gone");
      await freed;
    } finally {
      clearInterval(awake);
      await collector.stop();
    }
    const runsWhenStopped = runs;
    await new Promise((resolve) => setTimeout(resolve, 30));
    equal(runs, runsWhenStopped);
  },

  async "update, search, quota and gc refuse arguments of the wrong shape"(open) {
    const store = await open();
    await store.put("a", { name: "a" });
    const calls = [
      () => store.update("a"),
      () => store.update("a", { tags: ["replaced?"] }),
      () => store.update("a", { addTags: "one" }),
      () => store.update("a", { embedding: [1, 2] }),
      () => store.put("b", { embedding: { model: "m", values: ["1"] } }),
      () => store.search("1,2"),
      () => store.similar("a", { limit: -1 }),
      () => store.quota("acme"),
      () => store.quota("acme", 1.5),
      () => store.gc({ budget: "1GB" }),
      async () => store.gcEvery(0),
    ];
    for (const call of calls) await fails(call(), "INVALID_INPUT", `${call}`);
  },
};
