import { KIB, MIB, concat, noise, prose, utf8, weights } from "./data.mjs";
import { equal, fails, ok, sameBytes } from "./expect.mjs";

const around = (size) => [size - 1, size, size + 1];
const SIZES = [0, 1, ...around(128 * KIB), ...around(MIB), 9 * MIB + 17];

const ABC_BLAKE3 = "blake3:6437b3ac38465133ffb63b75273a8db548c558465d79db03fd359c6cd5bd9d85";
const ABC_SHA256 = "sha256:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

function rangesOf(size) {
  const offsets = [0, 1, size >> 1, ...around(128 * KIB), ...around(MIB), size - 1, size];
  return [...new Set(offsets)]
    .filter((offset) => offset >= 0 && offset <= size)
    .flatMap((offset) => [0, 1, MIB + 1].map((length) => ({ offset, length })));
}

const sizeCases = SIZES.map((size) => [
  `${size} bytes come back whole and in ranges`,
  async (open) => {
    const store = await open();
    const bytes = noise(size, size);
    const put = await store.put(bytes);
    equal(put.size, size);
    sameBytes(await store.get(put.ref), bytes);
    sameBytes(await store.get(put.ref, { offset: size >> 1 }), bytes.subarray(size >> 1));
    sameBytes(await store.get(put.ref, { length: size >> 1 }), bytes.subarray(0, size >> 1));
    for (const { offset, length } of rangesOf(size)) {
      const expected = bytes.subarray(offset, offset + length);
      sameBytes(await store.get(put.ref, { offset, length }), expected, `${offset}+${length}`);
    }
    await fails(store.get(put.ref, { offset: size + 1 }), "INVALID_INPUT");
  },
]);

export const contentCases = {
  ...Object.fromEntries(sizeCases),

  async "a ref is the hash of the plain bytes"(open) {
    const store = await open();
    equal((await store.put(utf8("abc"))).ref, ABC_BLAKE3);
    equal((await store.put(utf8("abc"), { hash: "sha256" })).ref, ABC_SHA256);
    sameBytes(await store.get(ABC_SHA256), utf8("abc"));

    const large = prose(3 * MIB);
    const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", large));
    const hex = Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
    equal((await store.put(large, { hash: "sha256" })).ref, `sha256:${hex}`);
    sameBytes(await store.get(`sha256:${hex}`), large);
  },

  async "a ref may be shortened, in upper case or padded with spaces"(open) {
    const store = await open();
    await store.put(utf8("abc"));
    const digest = ABC_BLAKE3.slice("blake3:".length);
    const spellings = [digest.slice(0, 8), ABC_BLAKE3.slice(0, 15), ABC_BLAKE3.toUpperCase()];
    for (const id of [...spellings, ` ${ABC_BLAKE3}\n`]) {
      equal((await store.stat(id)).ref, ABC_BLAKE3, id);
    }
  },

  async "text, floats and zeros shrink, and come back exactly"(open) {
    const store = await open();
    const kinds = [
      [prose(3 * MIB), 0.5],
      [weights(3 * MIB + 1), 0.9],
      [new Uint8Array(20 * MIB), 0.01],
    ];
    for (const [bytes, ratio] of kinds) {
      const { ref, stored } = await store.put(bytes);
      ok(stored < ratio * bytes.length, `under ${ratio} of ${bytes.length} stored, got ${stored}`);
      sameBytes(await store.get(ref), bytes);
    }
  },

  async "a second version stores little more than what changed"(open) {
    const store = await open();
    const first = noise(6 * MIB);
    const second = concat([first.subarray(0, 3 * MIB), noise(100, 1), first.subarray(3 * MIB)]);
    await store.put(first, { name: "first" });
    const { stored } = await store.put(second, { name: "second" });
    ok(stored < MIB, `under 1 MiB stored, got ${stored}`);
    await store.delete("first");
    sameBytes(await store.get("second"), second);
  },

  async "everything is there after reopening, across checkpoints"(open) {
    const before = await open();
    await before.put(noise(5 * MIB), { name: "large", tags: ["kept"] });
    for (let index = 0; index < 300; index++) {
      await before.put(noise(index, index), { name: `small/${index % 150}` });
    }
    await before.delete("small/7");
    await before.close();

    const after = await open();
    sameBytes(await after.get("large"), noise(5 * MIB));
    equal((await after.stat("large")).tags, ["kept"]);
    for (const index of [150, 151, 200, 298, 299]) {
      sameBytes(await after.get(`small/${index - 150}`), noise(index, index));
    }
    equal(await after.has("small/7"), false);
    equal((await after.stats()).artifacts, 150);
    equal((await after.verify()).damaged, []);
  },

  async "a sound store verifies, and repair takes nothing from it"(open) {
    const store = await open();
    await store.put(noise(2 * MIB), { name: "large" });
    await store.put(utf8("abc"), { name: "small" });
    equal(await store.verify(), { artifacts: 2, size: 2 * MIB + 3, damaged: [] });
    equal(await store.verify("small"), { artifacts: 1, size: 3, damaged: [] });
    equal((await store.repair()).damaged, []);
    sameBytes(await store.get("large"), noise(2 * MIB));
  },
};
