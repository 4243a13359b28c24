// What callers pass in and get back.

export type Hash = "blake3" | "sha256";

/** A piece of a streamed source. Text is stored as UTF-8. */
export type Chunk = string | ArrayBufferView | ArrayBufferLike;

export type Source = Chunk | Blob | Response | ReadableStream<Chunk> | AsyncIterable<Chunk>;

export interface Label {
  /** Replaces any entry of this name. Without one, the artifact is kept under its ref. */
  name?: string;
  tags?: readonly string[];
  /** A MIME type. */
  type?: string;
  meta?: Readonly<Record<string, string>>;
}

export interface Entry {
  ref: string;
  /** For a tree, the sum of its files. */
  size: number;
  kind: "file" | "tree";
  name: string | null;
  tags: string[];
  type: string | null;
  meta: Record<string, string>;
  /** Milliseconds since 1970. */
  created: number;
  modified: number;
}

/** In bytes. `total` is absent while it is unknown. */
export interface Progress {
  done: number;
  total?: number;
}

export interface LongCallOptions {
  /** Ends the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

export interface OpenOptions {
  /** Never writes, and does not create a missing store. */
  readOnly?: boolean;
  /** Bounds the cache of index and catalog pages. */
  cacheBytes?: number;
  /** Signs a new store, and must be given whenever that is opened. */
  key?: SecretKey;
}

/** 32 bytes, 64 hex digits, or all that a key file holds. */
export type SecretKey = Uint8Array | string;

/** It is read more than once, and must not change meanwhile. */
export type EnvelopeSource = string | ArrayBufferView | ArrayBuffer | Blob;

export interface EnvelopeOptions {
  /** The most bytes that the payload may have. 1 GiB by default. */
  limit?: number;
  signal?: AbortSignal;
}

export interface PutOptions extends Label, LongCallOptions {
  hash?: Hash;
}

export interface PutResult {
  ref: string;
  size: number;
  /** The new bytes written. */
  stored: number;
}

export interface GetOptions extends LongCallOptions {
  /** A path inside a tree, joined by `/`. */
  path?: string | Uint8Array;
  offset?: number;
  /** A range that runs past the end is cut short. */
  length?: number;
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

export interface ListOptions {
  prefix?: string;
  tag?: string;
  type?: string;
  signal?: AbortSignal;
}

export interface Stats {
  artifacts: number;
  size: number;
  stored: number;
  blocks: number;
  commits: number;
  format: number;
}

export interface Damage {
  name: string | null;
  ref: string | null;
  path: string | null;
  message: string;
}

export interface VerifyReport {
  artifacts: number;
  size: number;
  damaged: Damage[];
}

export interface RepairReport {
  /** What was done, in sentences. */
  repaired: string[];
  /** What could not be saved. */
  damaged: Damage[];
}
