import { MIB, concat, namesIn, noise, readAll, utf8 } from "./data.mjs";
import { equal, fails, ok, sameBytes } from "./expect.mjs";

const bundleOf = async (store, options) => new Blob([await readAll(store.createBundle(options))]);

export const transferCases = {
  async "a bundle brings back names and labels, and moves only missing chunks"(open) {
    const store = await open();
    const newer = concat([noise(2 * MIB), utf8("an appendix")]);
    await store.put(newer, { name: "model", tags: ["v2"], meta: { by: "me" } });
    await store.put("", { name: "empty" });
    const bundle = await bundleOf(store);
    equal((await store.inspectBundle(bundle)).artifacts, 2);
    await store.delete("empty");
    await store.put(noise(2 * MIB), { name: "model" });
    await store.gc({ full: true });

    await fails(store.pull(bundle), "INVALID_INPUT");
    equal(await namesIn(store), ["model"]);
    const { changed, replaced, transferred } = await store.pull(bundle, { force: true });
    equal([changed, replaced], [2, ["model"]]);
    ok(transferred < MIB / 4, `little of ${bundle.size} bytes to move, not ${transferred}`);
    sameBytes(await store.get("model"), newer);
    const { tags, meta } = await store.stat("model");
    equal([tags, meta], [["v2"], { by: "me" }]);
    equal((await store.pull(bundle)).unchanged, 2);

    await store.snapshot.create("pulled");
    await store.delete("empty");
    await store.gc({ full: true });
    sameBytes(await store.get("empty", { at: "pulled", offset: 0, length: 1 }), utf8(""));
  },

  async "what is no bundle, or is cut short, is refused"(open) {
    const store = await open();
    await store.put(noise(1000), { name: "model" });
    const bundle = await bundleOf(store);
    await store.delete("model");
    for (const bad of [new Blob(), new Blob(["<html>"]), bundle.slice(0, -1)]) {
      await fails(store.pull(bad), "CORRUPT");
    }
    await fails(store.pull(bundle, { ids: ["absent"] }), "NOT_FOUND");
    await fails(store.pull(7), "INVALID_INPUT");
    await fails(store.push(bundle), "READ_ONLY");
    await fails(bundleOf(store, { ids: ["absent"] }), "NOT_FOUND");
    equal(await namesIn(store), []);
  },
};
