// Written from crates/cairn-protocol by `./x record protocol`.

export interface Admitted {
  admit: Array<boolean>;
}

export type Ask = { offset: number; length: number } | { wants: Hex } | { pages: Hex };

export interface Begun {
  upload: number;
  /**
   * The store's id.
   */
  store: Hex | null;
}

/**
 * The modules that a bundle carries.
 */
export type Boot = "none" | "kernel" | "two-stage" | "combined";

export interface BundleModule {
  role: string;
  /**
   * Of the plain bytecode.
   */
  size: number;
  compressed: boolean;
  /**
   * SHAKE-256 of the bytecode, as hex.
   */
  hash: string;
  /**
   * Whether the module's header states that hash.
   */
  intact: boolean;
  witnessed: boolean;
}

export interface BundleReport {
  size: number;
  artifacts: number;
  vectors: number;
  dimensions: number;
  boot: Boot;
  modules: Array<BundleModule>;
  segments: Array<BundleSegment>;
}

export interface BundleSegment {
  id: number;
  type: number;
  name: string;
  offset: number;
  /**
   * Of the payload.
   */
  size: number;
}

/**
 * Changes to entries. Whoever saves `cursor` along with their effect can go on from there.
 */
export interface ChangeBatch {
  /**
   * The feed starts from nothing again, and so must the projection.
   */
  reset: boolean;
  changes: Array<EntryChange>;
  cursor: string;
  /**
   * Whether another batch is ready.
   */
  more: boolean;
}

export interface ChangeFields {
  change: ChangeKind;
  name: string | null;
  ref: string;
  path: Hex | null;
  before: ContentFields | null;
  after: ContentFields | null;
}

export type ChangeKind = "added" | "removed" | "changed";

/**
 * A receipt that has passed, and those whose signatures on it are true.
 */
export interface CheckedReceipt {
  receipt: Receipt;
  signers: Array<Signer>;
}

export interface ChunkFields {
  digest: Hex;
  size: number;
}

export interface ChunkPage {
  ref: string;
  chunks: Array<ChunkFields>;
  next: number | null;
}

/**
 * What a collection did, or in a dry run would do.
 */
export interface Collected {
  /**
   * A count of objects.
   */
  removed: number;
  /**
   * Bytes deleted, less bytes written.
   */
  freed: number;
  /**
   * Bytes that a later run will delete, once the uploads that might want them have ended.
   */
  waiting: number;
  kept: number;
  /**
   * The length of the kept objects before compression.
   */
  kept_size: number;
  /**
   * The snapshots that no retention rule keeps.
   */
  pruned: Array<Snapshot>;
  /**
   * Whether the budget was enough.
   */
  done: boolean;
}

export type ContentFields =
  | { kind: "file"; ref: string; size: number; executable: boolean }
  | { kind: "tree"; ref: string; size: number; executable: boolean }
  | { kind: "link"; target: Hex };

export interface Created {
  artifacts: number;
  /**
   * Of the file.
   */
  size: number;
}

export interface Damage {
  name: string | null;
  ref: string | null;
  /**
   * The damaged file within a tree.
   */
  path: string | null;
  message: string;
}

export interface Deleted {
  /**
   * A count of entries.
   */
  removed: number;
}

export interface DiffPage {
  changes: Array<ChangeFields>;
  next: Hex | null;
}

export type Domain = "internal" | "published" | "certified";

/**
 * The reply of a request that has nothing to say.
 */
export type Done = object;

export interface EmbeddingFields {
  model?: string | null;
  /**
   * Little-endian 32-bit floats.
   */
  values: Hex;
  indices?: Array<number> | null;
  dimensions?: number | null;
}

/**
 * What an entry says of its embedding.
 */
export interface EmbeddingShape {
  model: string;
  dimensions: number;
}

/**
 * One entry of the catalog. Times are milliseconds since 1970.
 */
export interface Entry {
  ref: string;
  /**
   * For a tree, the sum of its files.
   */
  size: number;
  kind: Kind;
  name: string | null;
  filename: string | null;
  tags: Array<string>;
  type: string | null;
  creator: string | null;
  tenant: string | null;
  links: Array<string>;
  meta: { [key in string]: string };
  embedding: EmbeddingShape | null;
  created: number;
  modified: number;
}

export interface EntryChange {
  /**
   * Of its commit in the log.
   */
  position: number;
  /**
   * The entry's name, or else its ref.
   */
  id: string;
  /**
   * Unset if it was removed.
   */
  entry: Entry | null;
}

export interface Evicted {
  evicted: number;
  stored: number;
}

/**
 * The reply whose status is negative.
 */
export interface Failure {
  message: string;
  reason?: Reason;
}

export interface Halt {
  transfer: number;
  asks: Array<Ask>;
  /**
   * Whether it needs an answer before it can go on.
   */
  waits: boolean;
  done: number;
  total: number;
}

export type Hash = "blake3" | "sha256";

/**
 * Bytes that travel as hex digits.
 */
export type Hex = string;

/**
 * For each domain, the milliseconds after which `gc` removes a receipt. Unset means never.
 */
export interface Horizons {
  internal: number | null;
  published: number | null;
  certified: number | null;
}

export type Job<T> = Paused | T;

/**
 * The bytes of its input that an envelope's job wants next.
 */
export type JobStep = { job: number; start: number; end: number } | { job: null };

export interface KeyFields {
  key: string;
}

export type Kind = "file" | "tree";

export interface LabelFields {
  name?: string | null;
  filename?: string | null;
  type?: string | null;
  creator?: string | null;
  tenant?: string | null;
  tags?: Array<string> | null;
  links?: Array<string> | null;
  meta?: { [key in string]: string } | null;
  embedding?: EmbeddingFields | null;
}

export interface Match {
  entry: Entry;
  /**
   * The cosine, from -1 to 1.
   */
  similarity: number;
}

export interface Matches {
  matches: Array<Match>;
}

export interface Noted {
  reusable: boolean;
}

export interface Opened {
  ref: string;
  size: number;
  kind: Kind;
  /**
   * How many of its bytes were asked for.
   */
  length: number;
  /**
   * Set while there is more.
   */
  reader: number | null;
}

export interface OwnerList {
  owners: Array<string>;
}

export interface Page {
  entries: Array<Entry>;
  next: Hex | null;
}

/**
 * A job that stands still until the host lets it proceed. Its data is a question for the annex.
 */
export interface Paused {
  job: number;
  done: number;
}

export interface Piece {
  reader: number | null;
  /**
   * Only a tree has them.
   */
  items?: Array<TreeItem>;
}

/**
 * How far a long call has come, in bytes.
 */
export interface Progress {
  done: number;
  /**
   * Unknown while putting a stream or a directory.
   */
  total?: number;
}

export interface Pruned {
  pruned: Array<Snapshot>;
}

export interface PutResult {
  ref: string;
  size: number;
  /**
   * The new bytes written.
   */
  stored: number;
}

/**
 * Narrows a code, where a caller may want to tell its causes apart.
 */
export type Reason =
  | "limit"
  | "dimension"
  | "not_finite"
  | "exists"
  | "quota"
  | "count"
  | "missing"
  | "bad_magic"
  | "bad_version"
  | "bad_hmac"
  | "decompression"
  | "hash_mismatch"
  | "too_large";

export interface Receipt {
  ref: string;
  /**
   * Like `created`, unset for a file that was put and that no run has left.
   */
  domain: Domain | null;
  created: number | null;
  program: string;
  inputs: Array<string>;
  outputs: Array<string>;
  /**
   * The state of the store in which the inputs were found.
   */
  snapshot: string;
  position: number;
  semantics: number;
  configuration: string;
}

export interface ReceiptPage {
  receipts: Array<Receipt>;
  next: Hex | null;
}

export interface Received {
  /**
   * How many entries were written, and how many needed no change.
   */
  changed: number;
  unchanged: number;
  /**
   * The names that now mean another artifact.
   */
  replaced: Array<string>;
  /**
   * The new bytes that the receiver wrote.
   */
  stored: number;
}

export interface RepairReport {
  /**
   * A sentence for each thing that was put right.
   */
  repaired: Array<string>;
  /**
   * What could not be saved.
   */
  damaged: Array<Damage>;
}

export interface Restored {
  /**
   * A count of entries.
   */
  changed: number;
  /**
   * A new snapshot of the catalog as it was, unless nothing changed.
   */
  undo: Snapshot | null;
}

/**
 * Keeps the `last` newest snapshots, and the newest of each of the last `daily` days and
 * `weekly` weeks that have one. Days are in UTC, and weeks start on Monday.
 */
export interface Retention {
  last: number;
  daily: number;
  weekly: number;
}

/**
 * A count that is left out is 0.
 */
export interface RetentionFields {
  last?: number | null;
  daily?: number | null;
  weekly?: number | null;
}

export interface RunResult {
  outputs: Array<string>;
  receipt: string;
  /**
   * Whether the receipt is that of an earlier run.
   */
  cached: boolean;
  /**
   * Steps, hashes and stored files: how many were made, and how many were remembered.
   */
  computed: number;
  reused: number;
}

export interface Signer {
  key: string;
  trusted: boolean;
}

export interface Snapshot {
  name: string;
  /**
   * 64 hex digits, which no other snapshot of any store has.
   */
  id: string;
  /**
   * Milliseconds since 1970.
   */
  created: number;
  pinned: boolean;
  artifacts: number;
  size: number;
}

export interface SnapshotListing {
  snapshots: Array<Snapshot>;
  retention: Retention | null;
}

export interface Stages {
  boot: Boot;
  sizes: Array<number>;
}

export interface Stats {
  artifacts: number;
  /**
   * The artifacts' bytes, before deduplication and compression.
   */
  size: number;
  /**
   * The bytes that they take in the store.
   */
  stored: number;
  blocks: number;
  commits: number;
  snapshots: number;
  tenants: Array<Tenant>;
  format: number;
}

/**
 * A tenant that has entries or a quota.
 */
export interface Tenant {
  name: string;
  artifacts: number;
  /**
   * The sum of its entries' sizes, which is what `limit` bounds.
   */
  size: number;
  limit: number | null;
}

export interface Trace {
  ref: string;
  ancestors: Array<Receipt>;
  descendants: Array<Receipt>;
  /**
   * Whether no limit left any out.
   */
  complete: boolean;
  text: string;
}

export type TraceFormat = "text" | "dot";

export type TreeItem =
  | { kind: "directory"; path: Hex }
  | { kind: "link"; path: Hex; target: Hex }
  | { kind: "file"; path: Hex; executable: boolean; size: number; length: number }
  | { kind: "more"; length: number };

export type Turn<T> = Halt | T;

export interface VerifyReport {
  artifacts: number;
  size: number;
  damaged: Array<Damage>;
}
