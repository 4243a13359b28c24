// The error bounds of docs/tensor.md, on the module itself, whose loops are SIMD.

import assert from "node:assert/strict";
import { test } from "node:test";
import { generator } from "./conformance/data.mjs";
import { POLICIES, RawTensors } from "./tensor/raw.mjs";
import { floats } from "./tensor/scenario.mjs";

const FLOAT_MAX = 3.4028234663852886e38;

const next = generator(7);
const KINDS = {
  ordinary: (length) => floats(length, next()),
  tiny: (length) => floats(length, next()).map((it) => it * 2 ** -(100 + (length % 48))),
  huge: (length) => floats(length, next()).map((it) => it * 8 * FLOAT_MAX),
  extreme: (length) => floats(length, next()).map((it) => Math.sign(it) * FLOAT_MAX),
  constant: (length) => new Float32Array(length).fill(-(1.37 ** ((length % 500) - 250))),
  drifting: (length) => new Float32Array(length).fill(1.05 ** length).map((it, at) => it + at),
  "any bits": (length) =>
    new Float32Array(new Uint32Array(length).map(next).buffer).map((it) => (isFinite(it) ? it : 0)),
};

/** `widths` are all those that the block has had. */
function assertWithinBound(decoded, values, widths, groupLength = 64) {
  const share = widths.reduce((sum, bits) => sum + 1.005 / (2 ** bits - 2), 0);
  for (let start = 0; start < values.length; start += groupLength) {
    const group = values.subarray(start, start + groupLength);
    const bound = share * Math.max(2 ** -119, ...group.map(Math.abs));
    group.forEach((value, at) => {
      const found = decoded[start + at];
      if (Math.abs(found - value) <= bound && (value !== 0 || found === 0)) return;
      assert.fail(`value ${start + at} of ${values.length} at ${widths} bits: ${value}, ${found}`);
    });
  }
}

for (const [kind, make] of Object.entries(KINDS)) {
  test(`${kind} values keep the bound at every width and length`, () => {
    for (const [bits, policy] of Object.entries(POLICIES)) {
      const host = new RawTensors();
      for (let length = 0; length <= 1100; length++) {
        const groupLength = [64, 64, 1, 7, 16, 100, 513, 65535][next() % 8];
        host.init(JSON.stringify({ ...policy, group_len: groupLength }));
        const values = make(length);
        assert.equal(host.put(0, values), 0);
        assertWithinBound(host.get(0, length), values, [bits], groupLength);
      }
    }
  });

  test(`${kind} values gain error once for each width, however often they move`, () => {
    const host = new RawTensors();
    const values = make(777);
    host.put(0, values);
    const moveTo = (bits) => {
      host.init(JSON.stringify(POLICIES[bits]));
      assert.equal(host.tick(), 1);
      return host.get(0, values.length);
    };
    const widths = [8];
    for (const bits of [7, 5, 3]) {
      widths.push(bits);
      const settled = moveTo(bits);
      assertWithinBound(settled, values, widths);
      for (let round = 0; round < 21; round++) {
        assert.deepEqual(moveTo(round % 2 === 0 ? 8 : bits), settled);
      }
    }
  });
}
