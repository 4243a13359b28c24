// What `store.snapshot` takes and gives.

export interface Snapshot {
  name: string;
  /** 64 hex digits, which no other snapshot of any store has. */
  id: string;
  /** Milliseconds since 1970. */
  created: number;
  pinned: boolean;
  artifacts: number;
  size: number;
}

/**
 * Keeps the `last` newest snapshots, and the newest of each of the last `daily` days and `weekly`
 * weeks that have one. Days are in UTC, and weeks start on Monday.
 */
export interface Retention {
  last: number;
  daily: number;
  weekly: number;
}

export interface Restored {
  /** A count of entries. */
  changed: number;
  /** A new snapshot of the catalog as it was, unless nothing changed. */
  undo: Snapshot | null;
}

/** Text if it is UTF-8, and else its bytes. */
export type RawPath = string | Uint8Array;

export type Content<Path = RawPath> =
  | { kind: "file" | "tree"; ref: string; size: number; executable: boolean }
  | { kind: "link"; target: Path };

export interface Change<Path = RawPath> {
  change: "added" | "removed" | "changed";
  /** The entry's. */
  name: string | null;
  ref: string;
  /** Inside the entry's tree. `null` if it is the entry itself, or its label, that differs. */
  path: Path | null;
  before: Content<Path> | null;
  after: Content<Path> | null;
}
