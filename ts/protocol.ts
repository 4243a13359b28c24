// The requests and replies of docs/abi.md, and the interface that carries them.

import type { ProgramOperations } from "./programs.js";
import type { Change, Restored, Retention, Snapshot } from "./snapshot-types.js";
import type { TransferOperations } from "./sync/protocol.js";
import type {
  ChunkEntry,
  EmbeddingShape,
  Entry,
  GcReport,
  Hash,
  Label,
  Match,
  Progress,
  PutResult,
  RepairReport,
  Stats,
  Update,
  VerifyReport,
} from "./types.js";

/** The size of an upload's pieces, and the most that a single `put` carries. */
export const PIECE_BYTES = 1 << 20;

export interface EmbeddingFields {
  model?: string;
  /** Little-endian 32-bit floats, as hex. */
  values: string;
  indices?: number[];
  dimensions?: number;
}

export interface Labelled {
  label: Omit<Label, "embedding"> & { embedding?: EmbeddingFields };
  hash?: Hash;
  only_new?: boolean;
  max_artifacts?: number;
}

export interface Changes extends Pick<Update, "filename" | "type" | "creator" | "tenant" | "meta"> {
  embedding?: EmbeddingFields | null;
  add_tags?: string[];
  remove_tags?: string[];
  add_links?: string[];
  remove_links?: string[];
}

export interface GcFields {
  full?: boolean;
  dry_run?: boolean;
  budget?: number;
  min_age?: number;
  abandon_after?: number;
}

export interface Selection {
  id: string;
  path?: string;
  offset?: number;
  length?: number;
  trees?: boolean;
  at?: string;
  touch?: boolean;
}

export interface Filter {
  prefix?: string;
  filename?: string;
  tag?: string;
  type?: string;
  creator?: string;
  link?: string;
  tenant?: string;
  at?: string;
}

export type TreeItem =
  | { kind: "directory"; path: string }
  | { kind: "link"; path: string; target: string }
  | { kind: "file"; path: string; executable: boolean; size: number; length: number }
  | { kind: "more"; length: number };

export interface Begun {
  upload: number;
  /** The store's id. */
  store: string;
}

export interface Opened {
  ref: string;
  size: number;
  kind: "file" | "tree";
  length: number;
  reader: number | null;
}

export interface Page {
  entries: Entry[];
  next: string | null;
}

/** The bytes of its input that an envelope's job wants next. */
export type JobStep = { job: number; start: number; end: number } | { job: null };

type Nothing = Record<string, never>;

/** For each operation, its fields and its reply. */
interface Operations extends ProgramOperations, TransferOperations {
  open: [
    {
      seed: string;
      create: boolean;
      read_only: boolean;
      keyed: boolean;
      owner?: string;
      bundle?: number;
    },
    Nothing,
  ];
  put: [Labelled & { now: number }, PutResult];
  get: [Selection, Opened];
  stat: [{ id: string; at?: string }, Entry];
  chunks: [
    { id: string; offset: number },
    { ref: string; chunks: Omit<ChunkEntry, "offset">[]; next: number | null },
  ];
  list: [Filter & { after?: string }, Page];
  delete: [{ ids: string[] }, { removed: number }];
  update: [Changes & { id: string; now: number }, Entry];
  quota: [{ tenant: string; limit: number | null }, Nothing];
  embedding: [{ id: string }, EmbeddingShape];
  search: [{ embedding: EmbeddingFields; limit: number }, { matches: Match[] }];
  similar: [{ id: string; limit: number }, { matches: Match[] }];
  gc: [
    GcFields & { now: number; dead?: string[] },
    Omit<GcReport, "keptSize"> & { kept_size: number },
  ];
  evict: [{ budget: number; now: number; dead?: string[] }, { evicted: number; stored: number }];
  owners: [Nothing, { owners: string[] }];
  stats: [Nothing, Stats];
  verify: [{ id?: string }, VerifyReport];
  repair: [Nothing, RepairReport];

  snapshot_create: [{ name: string; pinned: boolean; now: number }, Snapshot];
  snapshot_list: [Nothing, { snapshots: Snapshot[]; retention: Retention | null }];
  snapshot_pin: [{ snapshot: string; pinned: boolean }, Snapshot];
  snapshot_delete: [{ snapshot: string }, Snapshot];
  snapshot_restore: [{ snapshot: string; now: number }, Restored];
  snapshot_diff: [
    { from: string; to?: string; after?: string },
    { changes: Change<string>[]; next: string | null },
  ];
  snapshot_retain: [{ retention: Retention | null }, Nothing];
  snapshot_prune: [{ dry_run: boolean }, { pruned: Snapshot[] }];

  begin: [Labelled & { tree?: boolean; exclude?: string[]; expect?: string }, Begun];
  write: [{ upload: number }, Nothing];
  commit: [{ upload: number; now: number }, PutResult];
  abort: [{ upload: number }, Nothing];
  admit: [{ upload: number; names: string[] }, { admit: boolean[] }];
  file: [{ upload: number; name: string; executable: boolean; stamp?: string }, Nothing];
  notes: [{ upload: number; now: number }, { reusable: boolean }];
  reuse: [{ upload: number }, Nothing];
  link: [{ upload: number; name: string; target: string }, Nothing];
  enter: [{ upload: number; name: string }, Nothing];
  leave: [{ upload: number }, Nothing];

  seal: [{ size: number; limit?: number }, JobStep];
  unseal: [{ size: number; limit?: number }, JobStep];
  feed: [{ job: number }, JobStep];
  discard: [{ job: number }, Nothing];

  next: [{ reader: number }, { reader: number | null; items?: TreeItem[] }];
  release: [{ reader: number }, Nothing];
}

export type Operation = keyof Operations;
export type Fields<O extends Operation> = Operations[O][0];
export type Reply<O extends Operation> = Operations[O][1];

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
