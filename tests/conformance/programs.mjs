import { MIB, collect, concat, noise, utf8 } from "./data.mjs";
import { equal, fails, ok, sameBytes } from "./expect.mjs";

const JOIN = {
  inputs: 2,
  nodes: {
    head: { op: "slice", in: ["$0"], offset: 0, length: 4 },
    out: { op: "concat", in: ["head", "$1"] },
  },
  outputs: ["out"],
};

/** The first test vector of RFC 8032. */
const SECRET = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60";
const PUBLIC = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";

/** A module whose `_start` is `(loop (br 0))`. */
const ENDLESS =
  "0061736d0100000001040160000003020100070a01065f737461727400000a0901070003400c000b0b";

const endless = (fuel) => ({
  inputs: 0,
  nodes: { code: { op: "constant", hex: ENDLESS }, spin: { op: "wasm", in: ["code"], fuel } },
  outputs: ["spin"],
});

const names = ({ changes }) => changes.map(({ id, entry }) => [id, entry?.size ?? null]);

export const programCases = {
  async "a run leaves its outputs and a receipt, and is not done twice"(open) {
    const [store, body] = [await open(), noise(MIB)];
    await store.put("headless", { name: "a" });
    const { ref } = await store.put(body);
    const first = await store.run(JOIN, ["a", ref], { names: ["joined"] });
    sameBytes(await store.get("joined"), concat([utf8("head"), body]));
    const again = await store.run(`\ufeff${JSON.stringify(JOIN, null, 2)}`, ["a", ref]);
    equal([first.cached, again.cached, again.receipt], [false, true, first.receipt]);

    const { receipt } = await store.replay("joined");
    equal([receipt.ref, receipt.domain, receipt.inputs[1]], [first.receipt, "internal", ref]);
    equal(await collect(store.receipts({ input: "a" })), [receipt]);
    equal((await store.trace(ref)).descendants, [receipt]);
    await fails(store.run(JOIN, ["a"]), "INVALID_INPUT");
    await fails(store.run(JOIN, ["a", "absent"]), "NOT_FOUND");
    await fails(store.run(null), "INVALID_INPUT");
  },

  async "a certified receipt outlives its inputs' names, and is checked against keys"(open) {
    const store = await open();
    const inputs = [(await store.put("first")).ref, (await store.put("second")).ref];
    const [signed, internal] = [
      (await store.run(JOIN, inputs)).receipt,
      (await store.run(JOIN, inputs.toReversed())).receipt,
    ];
    equal(await store.publicKey(SECRET), PUBLIC);
    equal((await store.certify(signed, SECRET)).receipt.domain, "certified");
    await fails(store.check(internal, [PUBLIC]), "CORRUPT");
    await store.delete(inputs);
    equal(await store.horizon("internal", 0), { internal: 0, published: null, certified: null });
    await store.gc({ full: true });
    await fails(store.replay(internal), "NOT_FOUND");
    const { signers } = await store.replay(signed, { trusted: [PUBLIC] });
    equal(signers, [{ key: PUBLIC, trusted: true }]);
    await fails(store.replay(signed, { trusted: [SECRET] }), "CORRUPT");
  },

  async "an endless step ends with its fuel, at a signal, or when the store closes"(open) {
    const [store, stopping] = [await open(), new AbortController()];
    await fails(store.run(endless(3_000_000)), "INVALID_INPUT");
    const options = { signal: stopping.signal, onProgress: () => stopping.abort("enough") };
    const reason = await store.run(endless(2 ** 50), [], options).catch((it) => it);
    ok(reason === "enough", "the signal's reason");
    equal((await store.stats()).artifacts, 0);
    await Promise.all([fails(store.run(endless(2 ** 50)), "CLOSED"), store.close()]);
  },

  async "a subscription gives what is committed, and goes on from its cursor"(open) {
    const store = await open();
    await store.put("1", { name: "old" });
    const batches = store.subscribe({ interval: 5 });
    const first = (await batches.next()).value;
    equal(names(first), [["old", 1]]);
    const [second] = await Promise.all([batches.next(), store.put("22", { name: "new" })]);
    equal(names(second.value), [["new", 2]]);
    await store.delete("old");
    equal(names(await store.changes(second.value.cursor)), [["old", null]]);
    await batches.next();
    await Promise.all([fails(batches.next(), "CLOSED"), store.close()]);
  },
};
