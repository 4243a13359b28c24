// What callers pass in and get back.

import type { Hash, Progress, Snapshot } from "../engine/generated/records.js";

export type {
  Damage,
  EmbeddingShape,
  Entry,
  Hash,
  Match,
  Progress,
  PutResult,
  RepairReport,
  Stats,
  Tenant,
  VerifyReport,
} from "../engine/generated/records.js";
export type { OpenOptions, SecretKey } from "../engine/options.js";

/** A piece of a streamed source. Text is stored as UTF-8. */
export type Chunk = string | ArrayBufferView | ArrayBufferLike;

export type Source = Chunk | Blob | Response | ReadableStream<Chunk> | AsyncIterable<Chunk>;

export interface Label {
  /** Replaces any entry of this name. Without one, the artifact is kept under its ref. */
  name?: string;
  /** Unlike a name, it need not be unique. */
  filename?: string;
  tags?: readonly string[];
  /** A MIME type. */
  type?: string;
  creator?: string;
  /** Whose quota the entry counts against. */
  tenant?: string;
  /** The entities that it belongs to, such as `task:123`. */
  links?: readonly string[];
  meta?: Readonly<Record<string, string>>;
  embedding?: Embedding;
}

/** With `indices`, which rise, and `dimensions`, it is zero everywhere else. */
export interface Vector {
  values: ArrayLike<number>;
  indices?: ArrayLike<number>;
  dimensions?: number;
}

/** All vectors of one model have one length, and are compared only with each other. */
export interface Embedding extends Vector {
  model: string;
}

/** What is left out stays as it is, and `null` clears a field or a key of `meta`. */
export interface Update {
  filename?: string | null;
  type?: string | null;
  creator?: string | null;
  tenant?: string | null;
  embedding?: Embedding | null;
  meta?: Readonly<Record<string, string | null>>;
  addTags?: readonly string[];
  removeTags?: readonly string[];
  addLinks?: readonly string[];
  removeLinks?: readonly string[];
}

export interface LongCallOptions {
  /** Ends the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

/** It is read more than once, and must not change meanwhile. */
export type EnvelopeSource = string | ArrayBufferView | ArrayBuffer | Blob;

export interface EnvelopeOptions {
  /** The most bytes that the payload may have. 1 GiB by default. */
  limit?: number;
  signal?: AbortSignal;
}

export interface PutOptions extends Label, LongCallOptions {
  hash?: Hash;
  /** Refuses a name that is taken, instead of moving it. */
  onlyNew?: boolean;
  /** Refuses a new entry if the store has this many. */
  maxArtifacts?: number;
}

export interface AtOptions {
  /** A snapshot to look in: its name, or 4 or more digits that start its id. */
  at?: string;
}

export interface GetOptions extends AtOptions, LongCallOptions {
  /** A path inside a tree, joined by `/`. */
  path?: string | Uint8Array;
  offset?: number;
  /** A range that runs past the end is cut short. */
  length?: number;
  /** Proves a range even of a large file that has no proof, by hashing all of it. */
  strict?: boolean;
}

export interface FetchOptions extends Label, LongCallOptions {
  /** What the file must hash to: a ref, or `sha256-BASE64` as in HTML. */
  integrity?: string;
  /** Downloads the file even if the store has it. */
  refresh?: boolean;
  /** How many milliseconds the server may stay silent before it is asked again. */
  timeout?: number;
  headers?: HeadersInit;
  credentials?: RequestCredentials;
}

/** A piece of a file. Pieces with the same digest are stored once. */
export interface ChunkEntry {
  digest: string;
  offset: number;
  size: number;
}

export interface ListOptions extends AtOptions {
  prefix?: string;
  /** The start of the file name. */
  filename?: string;
  tag?: string;
  type?: string;
  creator?: string;
  link?: string;
  tenant?: string;
  signal?: AbortSignal;
}

export interface SimilarOptions {
  /** The most matches to give. The default is 10. */
  limit?: number;
}

export interface SearchOptions extends SimilarOptions {
  /** Needed if several models have vectors of this length. */
  model?: string;
}

/** Times are in milliseconds. */
export interface GcOptions extends LongCallOptions {
  /** Frees all that can be freed, whatever `budget` and `minAge` say. */
  full?: boolean;
  dryRun?: boolean;
  /** The bytes of blocks to deal with in one run. The default is 1 GiB. */
  budget?: number;
  /** Younger blocks are left for later. Writers are safe at any value. */
  minAge?: number;
  /** How long a write may stand still, if its owner is not known to be dead. The default is a day. */
  abandonAfter?: number;
}

export interface GcReport {
  /** A count of chunks. */
  removed: number;
  /** Bytes deleted, less bytes written. */
  freed: number;
  /** Bytes that a later run will delete, once the uploads that might want them have ended. */
  waiting: number;
  kept: number;
  /** The length of the kept chunks before compression. */
  keptSize: number;
  /** The snapshots that no retention rule keeps. */
  pruned: Snapshot[];
  /** Whether the budget was enough. */
  done: boolean;
}

export interface BackgroundGcOptions extends GcOptions {
  onReport?: (report: GcReport) => void;
  /** A run that fails does not stop the next. */
  onError?: (error: unknown) => void;
}

export interface BackgroundGc {
  /** Waits for a run that is under way. */
  stop(): Promise<void>;
}
