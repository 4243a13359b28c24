import { MIB, namesIn, noise, utf8 } from "./data.mjs";
import { equal, fails, ok } from "./expect.mjs";

const REPORT = {
  name: "report",
  filename: "q3.pdf",
  type: "application/pdf",
  creator: "user:alice",
  tenant: "acme",
  tags: ["draft", "quarterly"],
  links: ["task:1", "task:2"],
  meta: { pages: "12", state: "open" },
};

async function usageOf(store, name) {
  const tenant = (await store.stats()).tenants.find((it) => it.name === name);
  return tenant && { artifacts: tenant.artifacts, size: tenant.size, limit: tenant.limit };
}

export const labelCases = {
  async "list filters by file name, creator, link and tenant"(open) {
    const store = await open();
    await store.put(utf8("1"), REPORT);
    await store.put(noise(2 * MIB), {
      name: "b",
      filename: "q4.pdf",
      links: ["task:2", "task:22"],
    });
    await store.put(utf8("3"), { name: "c", creator: "user:alice2", tenant: "acme" });
    equal(await namesIn(store, { filename: "q" }), ["report", "b"]);
    equal(await namesIn(store, { filename: "q4" }), ["b"]);
    equal(await namesIn(store, { creator: "user:alice" }), ["report"]);
    equal(await namesIn(store, { link: "task:2" }), ["b", "report"]);
    equal(await namesIn(store, { link: "task" }), []);
    equal(await namesIn(store, { tenant: "acme" }), ["c", "report"]);
    equal(await namesIn(store, { tenant: "acme", link: "task:2", tag: "draft" }), ["report"]);
  },

  async "an update changes what it names and nothing else"(open) {
    const store = await open();
    await store.put(utf8("content"), REPORT);
    const before = await store.stat("report");
    const after = await store.update("report", {
      filename: "final.pdf",
      creator: null,
      meta: { state: null, signed: "yes" },
      addTags: ["final", "quarterly"],
      removeTags: ["draft", "never there"],
      addLinks: ["task:3"],
      removeLinks: ["task:1"],
    });
    equal(after, {
      ...before,
      filename: "final.pdf",
      creator: null,
      meta: { pages: "12", signed: "yes" },
      tags: ["final", "quarterly"],
      links: ["task:2", "task:3"],
      modified: after.modified,
    });
    ok(after.modified >= before.modified, "the time of the update");
    equal(await store.stat("report"), after);
    const gone = [
      { tag: "draft" },
      { link: "task:1" },
      { creator: "user:alice" },
      { filename: "q" },
    ];
    for (const filter of gone) equal(await namesIn(store, filter), []);
    for (const filter of [{ tag: "final" }, { link: "task:3" }, { filename: "final" }]) {
      equal(await namesIn(store, filter), ["report"]);
    }
    await fails(store.update("missing", { addTags: ["a"] }), "NOT_FOUND");
  },

  async "metadata past a limit has its own reason, and changes nothing"(open) {
    const store = await open();
    await store.put(utf8("content"), { ...REPORT, meta: { first: "x".repeat(40_000) } });
    const before = await store.stat("report");
    const tooMuch = { meta: { second: "x".repeat(40_000) }, addTags: ["harmless"] };
    await fails(store.update("report", tooMuch), "INVALID_INPUT/limit");
    await fails(store.update("report", { addTags: ["t".repeat(256)] }), "INVALID_INPUT/limit");
    await fails(store.put(utf8("2"), { meta: { k: "x".repeat(70_000) } }), "INVALID_INPUT/limit");
    equal(await store.stat("report"), before);
    equal(await namesIn(store), ["report"]);
  },

  async "onlyNew and maxArtifacts refuse small and large puts alike"(open) {
    const store = await open();
    const { ref } = await store.put(utf8("first"), { name: "a", onlyNew: true, maxArtifacts: 1 });
    for (const data of [utf8("second"), noise(2 * MIB)]) {
      await fails(store.put(data, { name: "a", onlyNew: true }), "INVALID_INPUT/exists");
      await fails(store.put(data, { name: "b", maxArtifacts: 1 }), "NO_SPACE/count");
    }
    equal((await store.stat("a")).ref, ref);
    await store.put(utf8("replaced"), { name: "a", maxArtifacts: 1 });
    equal(await namesIn(store), ["a"]);
  },

  async "a quota counts logical bytes, up to the last one"(open) {
    const store = await open();
    await store.quota("acme", 3 * MIB);
    const zeros = new Uint8Array(MIB + MIB / 2);
    for (const name of ["a", "b"]) await store.put(zeros, { name, tenant: "acme" });
    equal(await usageOf(store, "acme"), { artifacts: 2, size: 3 * MIB, limit: 3 * MIB });

    await fails(store.put(utf8("1"), { name: "c", tenant: "acme" }), "NO_SPACE/quota");
    await fails(store.put(zeros, { name: "c", tenant: "acme" }), "NO_SPACE/quota");
    await store.put(utf8("1"), { name: "c", tenant: "other" });
    await fails(store.update("c", { tenant: "acme" }), "NO_SPACE/quota");

    await store.put(utf8("small"), { name: "a", tenant: "acme" });
    await store.update("c", { tenant: "acme" });
    await store.delete("b");
    await store.quota("acme", null);
    equal(await usageOf(store, "acme"), { artifacts: 2, size: 6, limit: null });
  },
};
