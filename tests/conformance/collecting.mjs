import { KIB, MIB, concat, noise, utf8 } from "./data.mjs";
import { equal, ok, sameBytes } from "./expect.mjs";

const HOUR = 3_600_000;

const storedBy = async (store) => (await store.stats()).stored;

async function withGarbage(open, size) {
  const store = await open();
  await store.put(noise(MIB, 1), { name: "kept" });
  await store.put(noise(size, 2), { name: "gone" });
  await store.delete("gone");
  return store;
}

export const collectingCases = {
  async "gc frees what was deleted, and a dry run only says so"(open) {
    const store = await withGarbage(open, 9 * MIB);
    const before = await store.stats();
    const forecast = await store.gc({ full: true, dryRun: true });
    ok(forecast.freed >= 9 * MIB && forecast.removed > 0, "the dry run to find the garbage");
    equal(await store.stats(), before);

    const report = await store.gc({ full: true });
    equal([report.removed, report.waiting, report.done], [forecast.removed, 0, true]);
    ok(report.freed >= 9 * MIB && report.keptSize >= MIB, "the garbage to be freed");
    ok((await storedBy(store)) < MIB + 128 * KIB, "only what is kept to be stored");
    equal((await store.gc({ full: true })).removed, 0);
    sameBytes(await store.get("kept"), noise(MIB, 1));
  },

  async "gc keeps the chunks that a deleted artifact shared"(open) {
    const store = await open();
    const shared = noise(2 * MIB);
    await store.put(concat([noise(3 * MIB, 1), shared]), { name: "old" });
    await store.put(concat([shared, utf8("more")]), { name: "new" });
    await store.delete("old");
    await store.gc({ full: true });
    ok((await storedBy(store)) < 2.5 * MIB, "part-dead blocks to be compacted");
    sameBytes(await store.get("new"), concat([shared, utf8("more")]));
    equal((await store.verify()).damaged, []);
  },

  async "a minimum age spares young garbage, and a budget spreads the work"(open) {
    const store = await withGarbage(open, 20 * MIB);
    equal((await store.gc({ minAge: HOUR })).removed, 0);
    let runs = 1;
    while (!(await store.gc({ budget: 5 * MIB })).done) ok(++runs < 10, "each run to do some");
    ok(runs > 1, "one budget not to be enough");
    ok((await storedBy(store)) < 2 * MIB, "the runs to free it all");
  },

  async "what was collected can be put again"(open) {
    const store = await withGarbage(open, 2 * MIB);
    await store.gc({ full: true });
    ok((await store.put(noise(2 * MIB, 2), { name: "back" })).stored >= 2 * MIB, "a new copy");
    sameBytes(await store.get("back"), noise(2 * MIB, 2));
  },
};
