import { MIB, namesIn, noise, utf8 } from "./data.mjs";
import { equal, sameBytes } from "./expect.mjs";

export const sharingCases = {
  async "two handles see each other's puts and deletes"(open) {
    const [one, two] = [await open(), await open()];
    await one.put(noise(3 * MIB), { name: "model" });
    sameBytes(await two.get("model"), noise(3 * MIB));
    await two.put(utf8("newer"), { name: "model" });
    sameBytes(await one.get("model"), utf8("newer"));
    await one.delete("model");
    equal(await two.has("model"), false);
  },

  async "handles that create the store and write at once lose nothing"(open) {
    const stores = await Promise.all([open(), open(), open()]);
    await Promise.all(
      stores.map(async (store, writer) => {
        await store.put(noise(2 * MIB), { name: `${writer}/large` });
        for (let index = 0; index < 20; index++) {
          await store.put(utf8(`${writer}/${index}`), { name: `${writer}/${index}` });
        }
      }),
    );
    for (const store of stores) equal((await namesIn(store)).length, 63);
    equal((await stores[0].verify()).damaged, []);
  },
};
