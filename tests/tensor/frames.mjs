// The `ttc_*` exports of any module that has them: ours, or the published crate's.

import { PlainHost, builds, compile } from "../hosts/plain.mjs";

export const ours = builds["cairn-tensor.wasm"];
export const upstream = await compile(new URL("../../target/upstream-codec.wasm", import.meta.url));

export const ROOM = 1 << 22;
/** The two thresholds and `warm_bits` under which a score of 0 earns each width. */
const POLICY_FOR_BITS = { 8: [0, 0, 7], 7: [1, 0, 7], 5: [1, 0, 5], 3: [1, 1, 7] };

export class FrameCodec extends PlainHost {
  constructor(module) {
    super(new Map(), module);
    // The published module cannot give a first buffer, so it gets a page that it knows nothing of.
    this.result = module === upstream ? this.memory.grow(1) << 16 : this.exports.tts_alloc(4);
    [this.values, this.bytes] = [4 * ROOM, ROOM].map((size) => this.ask("ttc_alloc", size));
  }

  /** Calls an export whose last parameter receives its result. */
  ask(name, ...args) {
    this.exports[name](...args, this.result);
    return new Uint32Array(this.memory.buffer, this.result, 1)[0];
  }

  /** A compressor that writes `bits` for as long as nothing touches it. */
  create(length, bits, { groupLength = 64, drift = 26 } = {}) {
    return this.ask(
      "ttc_create_with_policy",
      length,
      0,
      ...POLICY_FOR_BITS[bits],
      drift,
      groupLength,
    );
  }

  push(handle, frame, { now = 0, room = ROOM } = {}) {
    new Float32Array(this.memory.buffer, this.values).set(frame);
    const args = [handle, now, this.values, frame.length, this.bytes, room];
    return this.#segment(this.ask("ttc_push_frame", ...args));
  }

  flush(handle, room = ROOM) {
    return this.#segment(this.ask("ttc_flush", handle, this.bytes, room));
  }

  encode(frames, bits, options) {
    const handle = this.create(frames[0].length, bits, options);
    const segments = [...frames.map((frame) => this.push(handle, frame)), this.flush(handle)];
    this.exports.ttc_free(handle);
    return segments.filter((segment) => segment.length > 0);
  }

  decode(segment, room = ROOM) {
    this.view(this.bytes, segment.length).set(segment);
    const count = this.ask("ttc_decode_segment", this.bytes, segment.length, this.values, room);
    return new Float32Array(this.memory.buffer, this.values, count).slice();
  }

  #segment(length) {
    return Buffer.from(this.view(this.bytes, length));
  }
}
