// How a store is opened.

import { checkCount, checkFlag, checkKey, checkObject, optional } from "./checks.js";

export interface OpenOptions {
  /** Never writes, and does not create a missing store. */
  readOnly?: boolean;
  /** Bounds the cache of index and catalog pages. */
  cacheBytes?: number;
  /** The most threads that hash, encode and decode. By default one for each core, up to 4. */
  threads?: number;
  /** Makes the store a cache of this many bytes: writes delete the entries least recently used. */
  budget?: number;
  /** Signs a new store, and must be given whenever that is opened. */
  key?: SecretKey;
}

/** 32 bytes, 64 hex digits, or all that a key file holds. */
export type SecretKey = Uint8Array | string;

export function checkOpenOptions(options: OpenOptions = {}): OpenOptions {
  checkObject(options, "options");
  return {
    readOnly: optional(checkFlag, options.readOnly, "readOnly"),
    cacheBytes: optional(checkCount, options.cacheBytes, "cacheBytes"),
    threads: optional(checkCount, options.threads, "threads"),
    budget: optional(checkCount, options.budget, "budget"),
    key: optional(checkKey, options.key, "key"),
  };
}
