import type { Boot } from "../engine/generated/records.js";
import type { LongCallOptions } from "../store/types.js";

export type { Boot, BundleReport } from "../engine/generated/records.js";

export interface RemoteOptions extends LongCallOptions {
  /** Sent with each request to a URL. */
  headers?: ConstructorParameters<typeof Headers>[0];
  credentials?: RequestCredentials;
  /** How many milliseconds a server may stay silent. The default is 30,000. */
  timeout?: number;
}

export interface SyncOptions extends RemoteOptions {
  /** Without any, all that may leave the sender. */
  ids?: readonly string[];
  /** Lets the sender's entries replace those that differ. Otherwise such a name is an error. */
  force?: boolean;
  /** Lets a `cairn serve` accept a push. */
  token?: string;
}

export interface SyncReport {
  /** How many entries were written, and how many needed no change. */
  changed: number;
  unchanged: number;
  /** The names that now mean another artifact. */
  replaced: string[];
  /** The new bytes that the receiver wrote. */
  stored: number;
  /** The bytes that passed between the two sides, without HTTP's headers. */
  transferred: number;
}

export interface BundleOptions extends LongCallOptions {
  /** Without any, all that may leave the store. */
  ids?: readonly string[];
  boot?: Boot;
  /** The bytecode for `boot`, an interpreter first. Node finds the package's own. */
  modules?: readonly Uint8Array[];
  /** Compresses the modules, which a host must then expand with zstd before it can run them. */
  compress?: boolean;
}
