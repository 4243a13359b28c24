// The requests and replies of docs/abi.md, and the interface that carries them.

import type { Operations } from "./generated/operations.js";
import type { LabelFields, Progress } from "./generated/records.js";

/** The size of an upload's pieces, and the most that a single `put` carries. */
export const PIECE_BYTES = 1 << 20;

export type Operation = keyof Operations;
export type Fields<O extends Operation> = Operations[O][0];
export type Reply<O extends Operation> = Operations[O][1];

export type Labelled = Omit<Fields<"put">, "now" | "label"> & { label: LabelFields };
export type Changes = Omit<Fields<"update">, "id" | "now">;
export type GcFields = Omit<Fields<"gc">, "now" | "dead">;
export type Selection = Fields<"get">;
export type Filter = Omit<Fields<"list">, "after" | "limit">;
export type Terms = Pick<Fields<"receive">, "force" | "heal" | "reclaim"> & { ids: string[] };

export interface Extras<O extends Operation> {
  /** Must not change until the request settles. Text is sent as UTF-8. */
  data?: Uint8Array | string;
  /** Borrows the reply's data, which is gone once this returns. */
  onData?(data: Uint8Array, reply: Reply<O>): void;
  onProgress?: (progress: Progress) => void;
  /** Drops a request that has not started, or a running `verify`, `repair` or `gc`. */
  signal?: AbortSignal;
}

/** One instance of the module, wherever it runs. A `Store` needs nothing else. */
export interface Engine {
  request<O extends Operation>(
    operation: O,
    fields: Fields<O>,
    extras?: Extras<O>,
  ): Promise<Reply<O>>;

  /** Waits for the work in flight, then lets go of the storage. */
  close(): Promise<void>;
}

const HEX_OF_BYTE = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

export function toHex(bytes: Uint8Array): string {
  let hex = "";
  for (const byte of bytes) hex += HEX_OF_BYTE[byte];
  return hex;
}
