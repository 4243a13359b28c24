import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { TtsError } from "cairn-store/tensor";
import { builds } from "./hosts/plain.mjs";
import { RawTensors } from "./tensor/raw.mjs";
import { floats } from "./tensor/scenario.mjs";

const KEY = ["0100000000000000", "0200000000000000", "07000000"].join("");
const VALUES = floats(512, 1);

const importOf = (verb, tier, length) => ({ verb, name: `${tier}/${KEY}`, length });

function assertFails(host, code, expected, message) {
  assert.equal(code, expected);
  assert.match(host.lastError, message);
}

for (const [name, build] of Object.entries(builds)) {
  const filled = (policy) => {
    const host = new RawTensors({ module: build, policy });
    assert.equal(host.put(7, VALUES), 0);
    return host;
  };

  describe(`a plain host of ${name}`, () => {
    test("sees a block go down the tiers, each written before the last is deleted", () => {
      const host = filled();
      const calls = [];
      host.intercept = (call) => void (call.name.endsWith(KEY) && calls.push(call));
      assert.ok(host.get(7, 512).every((value, at) => Math.abs(value - VALUES[at]) < 0.0005));
      let moved = 0;
      for (let tick = 0; tick < 50; tick++) moved += host.tick();
      assert.equal(moved, 2);
      assert.deepEqual(calls, [
        importOf("read", "hot", 543),
        importOf("read", "hot", 543),
        importOf("write", "warm", 479),
        importOf("delete", "hot"),
        importOf("read", "warm", 479),
        importOf("write", "cold", 223),
        importOf("delete", "warm"),
      ]);
      assert.deepEqual(host.stats(), {
        blocks_by_tier: { hot: 0, warm: 0, cold: 1 },
        bytes_by_tier: { hot: 0, warm: 0, cold: 223 },
        tensor_count: 1,
        last_tick_promotions: 0,
        last_tick_demotions: 0,
        last_tick_evictions: 0,
        ticks: 50,
        damaged_index_pages: 0,
      });
    });

    test("changes the policy and keeps the data", () => {
      const host = filled();
      const before = host.get(7, 512);
      assert.equal(host.init('{"hot_min_score":99999,"warm_bits":5,"group_len":32}'), 0);
      assert.deepEqual(host.get(7, 512), before);
      host.put(8, VALUES);
      assert.deepEqual(host.stats().bytes_by_tier, { hot: 543, warm: 15 + 32 + 320, cold: 0 });
    });

    test("reads a policy as editors and other languages write it", () => {
      const host = new RawTensors({ module: build, policy: null });
      assert.equal(host.init('\ufeff{"hot_min_score":1e1,"group_len":32.0}\r\n'), 0);
      host.put(0, VALUES);
      assert.deepEqual(host.stats().bytes_by_tier, { hot: 15 + 32 + 512, warm: 0, cold: 0 });
    });

    test("is told which field of a policy is wrong", () => {
      const host = filled();
      const wrong = { warm_bits: 6, group_len: 0, hot_min_score: -1, warm_min_score: 513 };
      Object.assign(wrong, { drift_pct_q8: "26", max_total_bytes: 1.5, colour: 1 });
      for (const [field, value] of Object.entries(wrong)) {
        const code = host.init(JSON.stringify({ [field]: value }));
        assertFails(host, code, TtsError.INVALID_POLICY, new RegExp(field));
      }
    });

    test("is refused before tts_init", () => {
      const host = new RawTensors({ module: build, policy: null });
      const stats = host.exports.tts_stats(host.buffer, 1024);
      for (const code of [host.put(0, VALUES), host.get(0, 512), host.tick(), stats]) {
        assertFails(host, code, TtsError.INVALID_HANDLE, /tts_init/);
      }
    });

    test("is refused null, wild, crooked and overlong pointers", () => {
      const host = filled();
      const { exports, buffer } = host;
      const spans = [
        [0, 512],
        [2 ** 32 - 4, 512],
        [1024, 512],
        [buffer, 2 ** 30],
        [buffer, -1],
      ];
      for (const span of spans) {
        for (const call of [exports.tts_stats, exports.tts_init, exports.tts_last_error]) {
          assert.equal(call(...span), TtsError.NULL_POINTER);
        }
      }
      for (const span of [...spans, [buffer + 1, 512]]) {
        for (const call of [exports.tts_put, exports.tts_get]) {
          assertFails(host, call(1n, 2n, 7, ...span), TtsError.NULL_POINTER, /null|address/);
        }
      }
      assertFails(
        host,
        exports.tts_put(1n, 2n, 7, 0, 1),
        TtsError.NULL_POINTER,
        /^data_ptr is null/,
      );
      assert.equal(exports.tts_get(1n, 2n, 7, buffer + 4, 512), 0);
    });

    test("keeps the old value after a put of NaN or infinity, or a failing write", () => {
      const host = filled();
      const before = host.get(7, 512);
      for (const [at, bad] of [
        [0, NaN],
        [300, Infinity],
        [511, -Infinity],
      ]) {
        const code = host.put(7, VALUES.with(at, bad));
        assertFails(host, code, TtsError.INVALID_INPUT, new RegExp(`value ${at} `));
      }
      host.intercept = () => -77;
      assertFails(host, host.put(7, floats(9, 2)), TtsError.IO_ERROR, /write block 7 .*-77/);
      assertFails(host, host.get(7, 512), TtsError.IO_ERROR, /read block 7/);
      host.intercept = () => undefined;
      assert.deepEqual(host.get(7, 512), before);
    });

    test("is told of short buffers, absent blocks and spent budgets", () => {
      const host = filled({ max_total_bytes: 0 });
      assertFails(host, host.get(7, 511), TtsError.BUFFER_TOO_SMALL, /512 values/);
      assertFails(host, host.exports.tts_stats(host.buffer, 9), TtsError.BUFFER_TOO_SMALL, /9/);
      assertFails(host, host.tick(0, 0), TtsError.BUDGET_EXHAUSTED, /needs \d+ bytes/);
      assert.equal(host.tick(), 1);
      assertFails(host, host.get(7, 512), TtsError.TENSOR_EVICTED, /evicted/);
    });

    test("is told of any damage to a block", () => {
      const host = filled();
      const block = host.blocks.get(`hot/${KEY}`);
      const flipped = [...block.keys()].map((at) => block.with(at, block[at] ^ (1 << (at % 8))));
      for (const damaged of [
        ...flipped,
        block.subarray(1),
        new Uint8Array(),
        new Uint8Array(5000),
      ]) {
        host.blocks.set(`hot/${KEY}`, damaged);
        assertFails(host, host.get(7, 512), TtsError.CORRUPT_BLOCK, /block 7 .* damaged/);
      }
    });

    test("runs out of memory without a trap, and recovers", () => {
      const host = filled();
      const before = host.get(7, 512);
      const hoard = [];
      for (let size = 1 << 27; size >= 1; size >>= 1) {
        for (let address; (address = host.exports.tts_alloc(size));) hoard.push(address);
      }
      assert.match(host.lastError, /^allocation failed/);
      assertFails(host, host.put(7, floats(16384, 2)), TtsError.ALLOC_FAILED, /no memory/);
      for (let index = 8; index < 2000; index++) {
        assert.ok([0, TtsError.ALLOC_FAILED].includes(host.put(index, VALUES)));
      }
      for (const address of hoard) host.exports.tts_dealloc(address, 0);
      assert.deepEqual(host.get(7, 512), before);
    });
  });
}

test("cairn.wasm keeps artifacts and tensors on one host", () => {
  const host = new RawTensors({ module: builds["cairn.wasm"] });
  host.exchange(JSON.stringify({ open: { seed: "ab".repeat(24), create: true } }));
  assert.equal(host.put(0, [127]), 0);
  assert.equal(host.exchange('{"put":{"label":{"name":"a"},"now":1}}', "abc").status, 0);
  assert.equal(host.exchange('{"get":{"id":"a"}}').data.length, 3);
  assert.deepEqual([...host.get(0, 1)], [127]);
});
