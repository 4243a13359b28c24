// What the calls about programs take and give. docs/programs.md describes them.

import type { Entry, LongCallOptions } from "./types.js";

/** `in` holds `"$0"` for an input, `"name"` for a node, and `"name.1"` for its second output. */
export type ProgramNode =
  | { op: "constant"; text: string }
  | { op: "constant"; hex: string }
  | { op: "concat"; in: string[] }
  | { op: "slice"; in: string[]; offset?: number; length?: number }
  | { op: "hash"; in: string[]; algorithm?: "blake3" | "sha256" }
  | { op: "select"; in: string[]; path: string }
  | { op: "tree"; in: string[]; names: string[]; executable?: string[] }
  | { op: "call"; in: string[]; program?: Program }
  | { op: "wasm"; in: string[]; args?: string[]; outputs?: number; fuel?: number; memory?: number };

export interface Program {
  inputs: number;
  nodes: Record<string, ProgramNode>;
  outputs: string[];
  hash?: "blake3" | "sha256";
  max_size?: number;
  semantics?: number;
}

export interface RunOptions extends LongCallOptions {
  /** For the first outputs. The others are kept under their refs. */
  names?: readonly string[];
  /** A snapshot to find the inputs in, which the receipt then pins. */
  at?: string;
  /** Computes everything again, whatever has been remembered. */
  fresh?: boolean;
}

export interface RunResult {
  outputs: string[];
  receipt: string;
  /** Whether the receipt is that of an earlier run. */
  cached: boolean;
  /** Steps, hashes and stored files: how many were made, and how many were remembered. */
  computed: number;
  reused: number;
}

export type Domain = "internal" | "published" | "certified";

export interface Receipt {
  ref: string;
  /** Like `created`, `null` for a file that was put and that no run has left. */
  domain: Domain | null;
  created: number | null;
  program: string;
  inputs: string[];
  outputs: string[];
  /** The state of the store in which the inputs were found. */
  snapshot: string;
  position: number;
  semantics: number;
  configuration: string;
}

export interface ReplayOptions extends LongCallOptions {
  /** Public keys, one of which must have signed the receipt. */
  trusted?: readonly string[];
}

/** A receipt that has passed, and those whose signatures on it are true. */
export interface CheckedReceipt {
  receipt: Receipt;
  signers: { key: string; trusted: boolean }[];
}

export interface PublishOptions extends LongCallOptions {
  /** Takes a snapshot for the receipt to pin, if it pins none. */
  snapshot?: boolean;
}

/** Artifacts are given by id. */
export interface ReceiptFilter extends LongCallOptions {
  domain?: Domain;
  program?: string;
  input?: string;
  output?: string;
  at?: string;
}

export interface TraceOptions extends LongCallOptions {
  format?: "text" | "dot";
  /** How many runs to follow each way. The default is 64. */
  depth?: number;
  at?: string;
}

export interface Trace {
  ref: string;
  ancestors: Receipt[];
  descendants: Receipt[];
  /** Whether no limit left any out. */
  complete: boolean;
  text: string;
}

/** The milliseconds after which `gc` removes a receipt. `null` is never. */
export type Horizons = Record<Domain, number | null>;

export interface SubscribeOptions extends LongCallOptions {
  /** `"0"`, the default, for all that there is; `"now"`; or the cursor of a batch. */
  after?: string;
  /** Milliseconds between looks at the log. The default is 500. */
  interval?: number;
}

/** Changes to entries. Whoever saves `cursor` along with their effect can go on from there. */
export interface ChangeBatch {
  /** The feed starts from nothing again, and so must the projection. */
  reset: boolean;
  /** `id` is the entry's name or else its ref, and `entry` is `null` if it was removed. */
  changes: { position: number; id: string; entry: Entry | null }[];
  cursor: string;
  /** Whether another batch is ready. */
  more: boolean;
}
