// What `cairn-store/tensor` exports on every host.

export { AsyncTtsStore } from "./async-store.js";
export { BlockingHostIO, type HostChannel, serveHostIO } from "./blocking-io.js";
export { TtsError, TtsStoreError } from "./errors.js";
export { IndexedDBHostIO } from "./indexeddb-io.js";
export { MemoryHostIO } from "./memory-io.js";
export { TtsStore } from "./store.js";
export type * from "./types.js";
