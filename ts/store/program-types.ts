// What the calls about programs take and give. docs/programs.md describes them.

import type { Domain } from "../engine/generated/records.js";
import type { LongCallOptions } from "./types.js";

export type {
  ChangeBatch,
  CheckedReceipt,
  Domain,
  Receipt,
  RunResult,
  Trace,
} from "../engine/generated/records.js";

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

export interface ReplayOptions extends LongCallOptions {
  /** Public keys, one of which must have signed the receipt. */
  trusted?: readonly string[];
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

/** The milliseconds after which `gc` removes a receipt. `null` is never. */
export type Horizons = Record<Domain, number | null>;

export interface SubscribeOptions extends LongCallOptions {
  /** `"0"`, the default, for all that there is; `"now"`; or the cursor of a batch. */
  after?: string;
  /** Milliseconds between looks at the log. The default is 500. */
  interval?: number;
}
