import { collect, namesIn, utf8 } from "./data.mjs";
import { equal, fails, ok, sameBytes } from "./expect.mjs";

const AWKWARD_NAMES = ["a b", "-dash", "a/b/c", "../up", 'q"\\', "caf\u00e9", "cafe\u0301", "🪨"];

export const catalogCases = {
  async "an entry holds its label and times"(open) {
    const store = await open();
    const label = {
      name: "model",
      filename: "model.onnx",
      tags: ["a", "b"],
      type: "text/plain",
      creator: "user:alice",
      tenant: "acme",
      links: ["task:1"],
      meta: { k: "v=1", e: "" },
    };
    const before = Date.now();
    const { ref } = await store.put(utf8("hello"), label);
    const { created, modified, ...entry } = await store.stat("model");
    equal(entry, { ref, size: 5, kind: "file", embedding: null, ...label });
    ok(before <= created && created <= modified && modified <= Date.now(), "the time of the put");
    equal(await collect(store.list()), [await store.stat("model")]);
  },

  async "an artifact without a name is kept under its ref, once"(open) {
    const store = await open();
    const { ref } = await store.put(utf8("hello"));
    await store.put(utf8("hello"));
    const { name, tags, type, meta } = await store.stat(ref);
    equal({ name, tags, type, meta }, { name: null, tags: [], type: null, meta: {} });
    equal(await namesIn(store), [null]);
  },

  async "putting a name again replaces its content and label"(open) {
    const store = await open();
    await store.put(utf8("one"), { name: "model", tags: ["old"] });
    await store.put(utf8("two"), { name: "model", tags: ["new"] });
    sameBytes(await store.get("model"), utf8("two"));
    equal(await namesIn(store, { tag: "old" }), []);
    equal(await namesIn(store, { tag: "new" }), ["model"]);
  },

  async "awkward names stay exactly as given, and apart"(open) {
    const store = await open();
    for (const name of AWKWARD_NAMES) await store.put(utf8(name), { name });
    for (const name of AWKWARD_NAMES) sameBytes(await store.get(name), utf8(name), name);
    equal((await namesIn(store)).toSorted(), AWKWARD_NAMES.toSorted());
  },

  async "list is sorted, and filters by prefix, tag and type"(open) {
    const store = await open();
    await store.put(utf8("1"), { name: "models/b", tags: ["v2"], type: "model/onnx" });
    await store.put(utf8("2"), { name: "models/a", tags: ["v1", "v2"] });
    await store.put(utf8("3"), { name: "data", tags: ["v2", "v22"], type: "text/csv" });
    equal(await namesIn(store), ["data", "models/a", "models/b"]);
    equal(await namesIn(store, { prefix: "mo" }), ["models/a", "models/b"]);
    equal(await namesIn(store, { prefix: "nothing" }), []);
    equal(await namesIn(store, { tag: "v1" }), ["models/a"]);
    equal(await namesIn(store, { tag: "v" }), []);
    equal(await namesIn(store, { type: "text/csv" }), ["data"]);
    equal(await namesIn(store, { prefix: "mo", tag: "v2", type: "model/onnx" }), ["models/b"]);
  },

  async "deleting a name spares other names; deleting a ref removes them all"(open) {
    const store = await open();
    const { ref } = await store.put(utf8("shared"), { name: "a" });
    await store.put(utf8("shared"), { name: "b" });
    await store.put(utf8("shared"), { name: "c" });
    equal(await store.delete("a"), { removed: 1 });
    sameBytes(await store.get("b"), utf8("shared"));
    equal(await store.delete(ref), { removed: 2 });
    equal(await store.has(ref), false);
    await store.put(utf8("shared"));
    sameBytes(await store.get(ref), utf8("shared"));
  },

  async "a delete with one missing id removes nothing"(open) {
    const store = await open();
    await store.put(utf8("1"), { name: "a" });
    await store.put(utf8("2"), { name: "b" });
    await fails(store.delete(["a", "missing"]), "NOT_FOUND");
    equal(await store.delete(["a", "b"]), { removed: 2 });
  },

  async "what is absent is NOT_FOUND, and differs from what is empty"(open) {
    const store = await open();
    await store.put(new Uint8Array(), { name: "empty" });
    equal(await store.has("empty"), true);
    for (const id of ["missing", `blake3:${"0".repeat(64)}`]) {
      equal(await store.has(id), false);
      for (const call of ["get", "stat", "delete", "verify"]) {
        await fails(store[call](id), "NOT_FOUND", `${call} of ${id}`);
      }
    }
  },

  async "a bad label is INVALID_INPUT and stores nothing"(open) {
    const store = await open();
    await store.put(utf8("1"), { name: "good" });
    for (const label of [{ name: "" }, { name: "n".repeat(100_000) }, { hash: "md5" }]) {
      await fails(store.put(utf8("2"), label), "INVALID_INPUT", JSON.stringify(label).slice(0, 20));
    }
    equal(await namesIn(store), ["good"]);
  },

  async "stats counts entries and their bytes"(open) {
    const store = await open();
    await store.put(utf8("12345"), { name: "a" });
    await store.put(utf8("123"), { name: "b" });
    const { artifacts, size, format } = await store.stats();
    equal({ artifacts, size, format }, { artifacts: 2, size: 8, format: 1 });
  },
};
