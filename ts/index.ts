// What every host exports beside its own `open`.

export type { Answer, Driver, Tier } from "./engine/driver.js";
export { CairnError, type ErrorCode, type ErrorReason } from "./engine/errors.js";
export { MemoryDriver } from "./drivers/memory-driver.js";
export type * from "./store/program-types.js";
export type * from "./store/snapshot-types.js";
export type { Snapshots } from "./store/snapshots.js";
export type { Place, Store } from "./store/store.js";
export type * from "./sync/types.js";
export type * from "./store/types.js";
