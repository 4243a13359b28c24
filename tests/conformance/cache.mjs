import { KIB, MIB, namesIn, noise } from "./data.mjs";
import { equal, fails, ok, sameBytes } from "./expect.mjs";

async function expectWithin(store, budget) {
  const { stored } = await store.stats();
  ok(stored <= budget, `at most ${budget} bytes stored, got ${stored}`);
}

export const cacheCases = {
  async "a budget evicts what was used least recently, by any handle"(open) {
    const budget = 7.5 * MIB;
    const [store, reader] = [await open({ budget }), await open({ budget })];
    const put = (name) => store.put(noise(2 * MIB, name.charCodeAt(0)), { name });
    for (const name of ["a", "b", "c"]) await put(name);
    await reader.get("a", { length: 1 });
    await put("d");
    equal(await namesIn(store), ["a", "c", "d"]);
    await expectWithin(store, budget);
    sameBytes(await reader.get("c"), noise(2 * MIB, "c".charCodeAt(0)));
    await put("e");
    equal(await namesIn(store), ["c", "d", "e"]);
  },

  async "an entry that takes far less than its size does not make others go"(open) {
    const store = await open({ budget: 4.5 * MIB });
    const put = (index) => store.put(noise(MIB / 2, index), { name: `${index}` });
    for (let index = 0; index < 8; index++) await put(index);
    await store.put(new Uint8Array(16 * MIB), { name: "zeros" });
    await put(8);
    equal(await namesIn(store), [..."12345678", "zeros"]);
  },

  async "small puts in flight keep to a budget too"(open) {
    const store = await open({ budget: MIB });
    for (let round = 0; round < 8; round++) {
      const seeds = Array.from({ length: 40 }, (_, index) => 40 * round + index);
      const puts = await Promise.all(seeds.map((seed) => store.put(noise(8 * KIB, seed))));
      await expectWithin(store, MIB);
      sameBytes(await store.get(puts[0].ref), noise(8 * KIB, seeds[0]));
    }
    equal((await store.verify()).damaged, []);
  },

  async "the newest entry stays though it is over the budget, and without one nothing goes"(open) {
    await fails(open({ budget: -1 }), "INVALID_INPUT");
    const [plain, cache] = [await open(), await open({ budget: MIB })];
    await cache.put(noise(2 * MIB, 1), { name: "a" });
    await plain.put(noise(2 * MIB, 2), { name: "b" });
    equal(await namesIn(plain), ["a", "b"]);
    await cache.put(noise(2 * MIB, 3), { name: "c" });
    equal(await namesIn(plain), ["c"]);
  },
};
