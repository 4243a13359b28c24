// What both entry points export beside `open`.

export * from "../ts/index.js";
export type { BrowserStore, StorageState } from "./browser-store.js";
export { IndexedDBDriver } from "./indexeddb-driver.js";
export type { BrowserOpenOptions } from "./open.js";
