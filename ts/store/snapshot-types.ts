// What `store.snapshot` takes and gives.

export type { Restored, Retention, Snapshot } from "../engine/generated/records.js";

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
