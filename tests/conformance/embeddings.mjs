import { generator, namesIn, utf8 } from "./data.mjs";
import { equal, fails, ok } from "./expect.mjs";

const namesOf = (matches) => matches.map(({ entry }) => entry.name);
const dot = (a, b) => a.reduce((sum, value, index) => sum + value * b[index], 0);

export const cosine = (a, b) => dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b));

export function randomVector(dimensions, seed) {
  const next = generator(seed);
  return new Float32Array(dimensions).map(() => next() / 2 ** 31 - 1);
}

function embed(store, name, embedding) {
  return store.put(utf8(name), { name, embedding: { model: "m", ...embedding } });
}

export const embeddingCases = {
  async "search and similar agree with a plain cosine"(open) {
    const store = await open();
    const vectors = Array.from({ length: 16 }, (_, seed) => randomVector(37, seed));
    for (const [index, values] of vectors.entries()) await embed(store, `${index}`, { values });
    const expected = vectors
      .map((values, index) => ({ name: `${index}`, similarity: cosine(values, vectors[0]) }))
      .toSorted((a, b) => b.similarity - a.similarity);

    const found = await store.search(vectors[0], { limit: 100 });
    equal(
      namesOf(found),
      expected.map(({ name }) => name),
    );
    found.forEach(({ similarity }, index) => {
      ok(Math.abs(similarity - expected[index].similarity) < 1e-5, `the cosine of match ${index}`);
    });
    equal(namesOf(await store.search(vectors[0])), namesOf(found).slice(0, 10));
    equal(namesOf(await store.similar("0", { limit: 3 })), namesOf(found).slice(1, 4));
    equal([...(await store.embedding("7")).values].map(Math.fround), [...vectors[7]]);
  },

  async "sparse and dense vectors are compared with each other"(open) {
    const store = await open();
    await embed(store, "sparse", { values: [3, 4], indices: [1, 5], dimensions: 6 });
    await embed(store, "near", { values: [0, 3, 0, 0, 1, 4] });
    await embed(store, "far", { values: [1, 0, 1, 1, 1, 0] });
    const { values, ...shape } = await store.embedding("sparse");
    equal([[...values], shape], [[0, 3, 0, 0, 0, 4], { model: "m", dimensions: 6 }]);
    equal((await store.stat("sparse")).embedding, shape);
    equal(namesOf(await store.similar("sparse")), ["near", "far"]);
    equal(namesOf(await store.search({ values: [1], indices: [2], dimensions: 6 }))[0], "far");
  },

  async "vectors of different models are never compared"(open) {
    const store = await open();
    await embed(store, "a", { values: [1, 0] });
    await embed(store, "b", { values: [0, 1] });
    await embed(store, "stranger", { model: "other", values: [1, 0] });
    equal(namesOf(await store.similar("a")), ["b"]);
    equal(namesOf(await store.search([1, 0], { model: "other" })), ["stranger"]);
    await fails(store.search([1, 0]), "INVALID_INPUT");
  },

  async "an embedding follows updates and deletes"(open) {
    const store = await open();
    for (const name of ["kept", "moved", "cleared", "deleted"]) {
      await embed(store, name, { values: [1, name.length] });
    }
    await store.update("kept", { addTags: ["still embedded"] });
    await store.update("moved", { embedding: { model: "m", values: [1, 0] } });
    await store.update("cleared", { embedding: null });
    await store.delete("deleted");
    equal(namesOf(await store.search([1, 0])), ["moved", "kept"]);
    await fails(store.embedding("cleared"), "NOT_FOUND");
    await fails(store.similar("cleared"), "NOT_FOUND");
  },

  async "a wrong dimension and a NaN have their own reasons, and change nothing"(open) {
    const store = await open();
    await embed(store, "a", { values: [1, 2, 3] });
    const before = await store.stat("a");
    const faults = [
      [[1, 2], "dimension"],
      [[1, NaN, 3], "not_finite"],
      [[1, -Infinity, 3], "not_finite"],
      [[1, 1e39, 3], "not_finite"],
    ];
    await embed(store, "b", { values: [3, 2, 1] });
    for (const [values, reason] of faults) {
      const failure = `INVALID_INPUT/${reason}`;
      await fails(embed(store, "c", { values }), failure);
      await fails(store.update("a", { embedding: { model: "m", values } }), failure);
      await fails(store.search(values, { model: "m" }), failure);
    }
    const unordered = { values: [1, 1], indices: [2, 0], dimensions: 3 };
    await fails(embed(store, "c", unordered), "INVALID_INPUT");
    equal(await store.stat("a"), before);
    equal(await namesIn(store), ["a", "b"]);
  },
};
