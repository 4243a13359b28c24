// The requests of docs/abi.md that belong to transfers.

import type { Boot, BundleReport, SyncReport } from "./types.js";

export type Ask = { offset: number; length: number } | { wants: string } | { pages: string };

export interface Halt {
  transfer: number;
  asks: Ask[];
  waits: boolean;
  done: number;
  total: number;
}

export type Received = Omit<SyncReport, "transferred">;

export interface Terms {
  ids: string[];
  force?: boolean;
  heal?: boolean;
}

export interface TransferOperations {
  offer: [{ ids: string[]; pages?: string }, object];
  supply: [{ wants: string }, object];
  receive: [Terms & { now: number; bundle?: number }, Halt | Received];
  resume: [{ transfer: number; stop: boolean }, object];
  bundle_create: [{ ids: string[]; boot: Boot; sizes: number[]; compress?: boolean }, object];
  bundle_inspect: [{ bundle: number }, Halt | BundleReport];
}
