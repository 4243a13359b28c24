// What every host exports beside its own `open`.

export type { Answer, Driver, Tier } from "./driver.js";
export { CairnError, type ErrorCode, type ErrorReason } from "./errors.js";
export { MemoryDriver } from "./memory-driver.js";
export type * from "./program-types.js";
export type * from "./snapshot-types.js";
export type { Snapshots } from "./snapshots.js";
export type { Place, Store } from "./store.js";
export type * from "./sync/types.js";
export type * from "./types.js";
