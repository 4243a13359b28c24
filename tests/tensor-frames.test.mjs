import assert from "node:assert/strict";
import { test } from "node:test";
import { generator } from "./conformance/data.mjs";
import { FrameCodec, ours, upstream } from "./tensor/frames.mjs";
import { floats } from "./tensor/scenario.mjs";

const WIDTHS = [8, 7, 5, 3];
const [cairn, peer] = [new FrameCodec(ours), new FrameCodec(upstream)];

/** Frames that swell by 3% each, so that segments both fill and end. */
function swelling(length, count) {
  const first = floats(length, length).map((value) => 8 * value + Math.sign(value));
  return Array.from({ length: count }, (_, at) => first.map((value) => value * 1.03 ** at));
}

test("segments are the published crate's, byte for byte, and decode alike", () => {
  for (const bits of WIDTHS) {
    for (const length of [...Array(70).keys(), 511, 512, 1500].slice(1)) {
      for (const groupLength of [8, 24, 64, 2000]) {
        const frames = swelling(length, 9);
        const segments = cairn.encode(frames, bits, { groupLength });
        assert.deepEqual(segments, peer.encode(frames, bits, { groupLength }));
        assert.ok(segments.length > 1 && segments.length < frames.length);
        for (const segment of segments)
          assert.deepEqual(cairn.decode(segment), peer.decode(segment));
      }
    }
  }
});

test("ties, signed zeros, NaN and infinities encode as in the published crate", () => {
  const odd = [-0, NaN, Infinity, -Infinity, 0.5, -0.5, 1.5, -2.5, 0.49999997, -0.49999997];
  for (const bits of WIDTHS) {
    const frames = [[...odd, 2 ** (bits - 1) - 1, ...odd, ...odd, ...odd]];
    assert.deepEqual(cairn.encode(frames, bits), peer.encode(frames, bits));
  }
});

test("accesses choose the width as in the published crate", () => {
  const [left, right] = [cairn, peer].map((codec) => {
    const handle = codec.ask("ttc_create", 8, 0);
    codec.exports.ttc_touch(handle, 0);
    const segments = [0, 1, 2, 15, 16].map((now) => codec.push(handle, Array(8).fill(1), { now }));
    codec.exports.ttc_set_access(handle, 100, 20);
    segments.push(codec.push(handle, Array(8).fill(1), { now: 20 }), codec.flush(handle));
    codec.exports.ttc_free(handle);
    return segments;
  });
  assert.deepEqual(left, right);
  assert.deepEqual(left.map((segment) => segment[5]).filter(Boolean), [8, 7, 3, 8]);
});

test("every 16-bit scale reads as the published crate reads it", () => {
  const [segment] = cairn.encode([new Float32Array(65536).fill(1)], 8, { groupLength: 1 });
  for (let scale = 0; scale < 65536; scale++) segment.writeUInt16LE(scale, 22 + 2 * scale);
  assert.deepEqual([...cairn.decode(segment)], [...peer.decode(segment)]);
});

test("peaks that the published encoder halves or turns to NaN survive, for both decoders", () => {
  for (const [peak, expected] of [
    [0.004, 0.004],
    [0.0005, 0.0005],
    [3e-6, 3e-6],
    [9e6, 127 * 65504],
  ]) {
    const [segment] = cairn.encode([[peak, 0]], 8);
    assert.ok(Math.abs(cairn.decode(segment)[0] / expected - 1) < 0.01, `${peak}`);
    assert.deepEqual(cairn.decode(segment), peer.decode(segment));
  }
});

test("groups that end inside a byte decode, though the published decoder cannot", () => {
  for (const bits of WIDTHS) {
    for (const groupLength of [1, 4, 7, 33]) {
      const frames = swelling(600, 1);
      const [segment] = peer.encode(frames, bits, { groupLength });
      const halfStep = Math.max(...frames[0].map(Math.abs)) / (2 ** bits - 2);
      const decoded = cairn.decode(segment);
      assert.ok(frames[0].every((value, at) => Math.abs(value - decoded[at]) <= 1.01 * halfStep));
    }
  }
});

test("no mangled segment hangs or traps the decoder", () => {
  const next = generator(1);
  const originals = WIDTHS.map((bits) => cairn.encode(swelling(70, 3), bits)[0]);
  for (const segment of originals) {
    for (let end = 0; end < segment.length; end++) {
      assert.equal(cairn.decode(segment.subarray(0, end)).length, 0);
    }
  }
  for (let round = 0; round < 20_000; round++) {
    const segment = Buffer.from(originals[round % 4]);
    for (let change = next() % 3; change >= 0; change--) {
      const count = [0, 1, next() % 300, 2 ** 31, 2 ** 32 - 1, next()][next() % 6];
      segment.writeUInt32LE(count, [5, 6, 10, 14, 18, 26][next() % 6]);
    }
    assert.ok(cairn.decode(segment).length <= (8 * segment.length) / 3);
  }
});

test("a segment decodes onto its own bytes", () => {
  const [segment] = cairn.encode(swelling(600, 2), 5);
  const expected = cairn.decode(segment);
  const count = cairn.ask("ttc_decode_segment", cairn.bytes, segment.length, cairn.bytes, 1200);
  assert.deepEqual(new Float32Array(cairn.memory.buffer, cairn.bytes, count), expected);
});

test("a short buffer loses no segment", () => {
  const frames = [
    [1, 2],
    [10, 20],
  ];
  const handle = cairn.create(2, 8);
  for (const frame of frames) assert.equal(cairn.push(handle, frame, { room: 5 }).length, 0);
  assert.equal(cairn.flush(handle, 5).length, 0);
  const segments = [cairn.flush(handle), cairn.flush(handle)];
  assert.deepEqual(segments, cairn.encode(frames, 8));
  assert.equal(cairn.decode(segments[0], 1).length, 0);
});

test("bad handles, lengths, pointers and clocks give nothing and do not trap", () => {
  const handle = cairn.create(2, 8);
  assert.equal(cairn.push(99, [1, 2]).length, 0);
  cairn.push(handle, [1, 2, 3]);
  assert.equal(cairn.ask("ttc_push_frame", handle, 0, 0, 2, cairn.bytes, 100), 0);
  assert.equal(cairn.flush(handle).length, 0);
  assert.equal(cairn.create(2, 8, { groupLength: 0 }), 2 ** 32 - 1);
  cairn.exports.ttc_set_access(handle, 1, 5);
  cairn.push(handle, [1, 2], { now: 4 });
  assert.equal(cairn.decode(cairn.flush(handle)).length, 2);
});
