import { MIB, noise, prose, readAll, utf8 } from "./data.mjs";
import { equal, fails, ok, sameBytes } from "./expect.mjs";

const KEY = Uint8Array.from({ length: 32 }, (_, at) => at);

const KEY_FILE = "\ufeff000102030405060708090A0B0C0D0E0F101112131415161718191A1B1C1D1E1F\r\n";
const HELLO = Uint8Array.from(
  (
    "747761736d2d6172746966616374303101000000" +
    "ea8f163db38682925e4491c5e58d4bb3506ef8c14eb78a86e908c5624a67200f28b52ffd005829000068656c6c6f" +
    "5d37fca9dbf0cf6d1b421e0d89abff1db42f03c5c251b8f16805009058e14f64"
  ).match(/../g),
  (digits) => Number.parseInt(digits, 16),
);

export const envelopeCases = {
  async "an envelope has the known bytes, and opens only with its key"(open) {
    const store = await open();
    sameBytes(await store.seal("hello", KEY), HELLO);
    sameBytes(await store.unseal(HELLO, KEY_FILE), utf8("hello"));
    const { code, reason } = await store.unseal(HELLO, noise(32)).catch((error) => error);
    equal([code, reason], ["CORRUPT", "bad_hmac"]);
    await fails(store.unseal(HELLO, KEY, { limit: 4 }), "INVALID_INPUT");
    await fails(store.seal("hello", KEY.subarray(1)), "INVALID_INPUT");
    await fails(readAll(store.sealStream(new Blob([]).stream(), KEY)), "INVALID_INPUT");
  },

  async "envelopes stream from Blobs, and an unsealed payload can be put"(open) {
    const store = await open();
    for (const payload of [noise(0), prose(2 * MIB + 1), new Uint8Array(10 * MIB)]) {
      const envelope = await readAll(store.sealStream(new Blob([payload]), KEY));
      sameBytes(envelope, await store.seal(payload, KEY));
      const { ref } = await store.put(store.unsealStream(new Blob([envelope]), KEY));
      equal(ref, (await store.put(payload)).ref);
    }
  },

  async "an envelope that is flipped or cut anywhere gives no byte"(open) {
    const store = await open();
    for (const [at, byte] of HELLO.entries()) {
      for (const bad of [HELLO.with(at, byte ^ 1), HELLO.subarray(0, at)]) {
        await fails(store.unsealStream(bad, KEY).getReader().read(), "CORRUPT", `a read at ${at}`);
      }
    }
  },

  async "an envelope's stream can be cancelled or aborted, and does not hold up close"(open) {
    const [store, stopping] = [await open(), new AbortController()];
    const [cancelled, aborted, idle] = [undefined, stopping.signal, undefined].map((signal) =>
      store.sealStream(noise(MIB), KEY, { signal }).getReader(),
    );
    await Promise.all([cancelled, aborted, idle].map((reader) => reader.read()));
    await Promise.all([cancelled.read(), cancelled.cancel()]);
    stopping.abort("enough");
    ok((await aborted.read().catch((reason) => reason)) === "enough", "the signal's reason");
    await store.close();
    await fails(idle.read(), "CLOSED");
  },
};

export const keyedCases = {
  async "a keyed store opens with its key, in any spelling, and with no other"(open) {
    await (await open({ key: KEY })).put(noise(MIB), { name: "model" });
    sameBytes(await (await open({ key: KEY_FILE })).get("model"), noise(MIB));
    for (const [key, complaint] of [
      [undefined, "missing key"],
      [noise(32), "wrong key"],
      ["", "0 bytes"],
    ]) {
      const error = await open({ key }).catch((reason) => reason);
      ok(error.code === "INVALID_INPUT" && error.message.includes(complaint), complaint);
    }
  },
};
