import type { Answer } from "../engine/driver.js";

/** The two 64-bit halves of a tensor's 128-bit id. */
export interface TensorId {
  readonly hi: bigint;
  readonly lo: bigint;
}

export interface TtsPolicy {
  /** The score that earns the hot tier. 512 by default. */
  hot_min_score?: number;
  /** The score that earns the warm tier. 64 by default. */
  warm_min_score?: number;
  /** Bits per value in the warm tier. 7 by default. */
  warm_bits?: 5 | 7;
  /** For the frame codec only: how far, in 256ths, a frame may outgrow its scales. 26 by default. */
  drift_pct_q8?: number;
  /** How many values share a scale. 64 by default. */
  group_len?: number;
  /** A tick evicts blocks until the rest fit. No limit by default. */
  max_total_bytes?: number;
}

export interface TtsStats {
  blocks_by_tier: { hot: number; warm: number; cold: number };
  bytes_by_tier: { hot: number; warm: number; cold: number };
  /** How many ids have a block. */
  tensor_count: number;
  last_tick_promotions: number;
  last_tick_demotions: number;
  last_tick_evictions: number;
  ticks: number;
  /** The blocks that these pages listed are lost, and are not counted. */
  damaged_index_pages: number;
}

/** The most that a tick may ask of the host. `Infinity` is allowed. */
export interface TtsTickBudget {
  /** Bytes written. */
  bytes: number;
  /** Reads, writes and deletes. */
  ops: number;
}

export interface TtsTickResult {
  /** Promotions, demotions and evictions together. */
  blocks_moved: number;
}

export interface TtsAuditRecord {
  tick: number;
  event: "put" | "promoted" | "demoted" | "evicted" | "removed" | "damaged";
  tier: "hot" | "warm" | "cold";
  /** The id, as 32 hex digits. */
  tensor: string;
  block: number;
}

/**
 * Where blocks live: tier 0 is hot, 1 warm and 2 cold, and a key has 20 bytes. A method fails by
 * throwing, and may keep its arguments. One store at a time may use the same blocks.
 */
export interface TtsHostIO {
  /** Gives `null` if the block is surely absent. */
  readBlock(tier: number, key: Uint8Array): Uint8Array | null;
  /** Creates or replaces a block, whole or not at all. A persistent host makes it durable. */
  writeBlock(tier: number, key: Uint8Array, data: Uint8Array): void;
  /** Removes a block, if it is there. */
  deleteBlock(tier: number, key: Uint8Array): void;
}

/** As `TtsHostIO`, but any answer may be a promise. */
export interface AsyncTtsHostIO {
  readBlock(tier: number, key: Uint8Array): Answer<Uint8Array | null>;
  writeBlock(tier: number, key: Uint8Array, data: Uint8Array): Answer<void>;
  deleteBlock(tier: number, key: Uint8Array): Answer<void>;
}

/** `cairn-tensor.wasm` or `cairn.wasm`, as bytes or compiled. */
export type TtsModule = ArrayBuffer | ArrayBufferView | WebAssembly.Module;
