// The tensor exports with no glue but buffers: codes come back as they are.

import { PlainHost, builds } from "../hosts/plain.mjs";

const EVERYTHING = 2 ** 32 - 1;
const NEVER = 2 ** 32 - 1;

/** By width: a policy that sends every block to the tier which has it. */
export const POLICIES = {
  8: { hot_min_score: 0, warm_min_score: 0 },
  7: { hot_min_score: NEVER, warm_min_score: 0 },
  5: { hot_min_score: NEVER, warm_min_score: 0, warm_bits: 5 },
  3: { hot_min_score: NEVER, warm_min_score: NEVER },
};

export class RawTensors extends PlainHost {
  constructor({ blocks = new Map(), module = builds["cairn-tensor.wasm"], policy = {} } = {}) {
    super(blocks, module);
    this.blocks = blocks;
    this.buffer = this.exports.tts_alloc(1 << 16);
    if (policy) this.init(JSON.stringify(policy));
  }

  floats(count) {
    return new Float32Array(this.memory.buffer, this.buffer, count);
  }

  put(index, values) {
    this.floats(values.length).set(values);
    return this.exports.tts_put(1n, 2n, index, this.buffer, values.length);
  }

  /** Gives the values, or the code of a failure. */
  get(index, count) {
    return this.exports.tts_get(1n, 2n, index, this.buffer, count) || this.floats(count).slice();
  }

  tick(bytes = EVERYTHING, ops = EVERYTHING) {
    return this.exports.tts_tick(bytes, ops);
  }

  stats() {
    return JSON.parse(this.text(this.buffer, this.exports.tts_stats(this.buffer, 1024)));
  }

  get lastError() {
    return this.text(this.buffer, this.exports.tts_last_error(this.buffer, 256));
  }
}
