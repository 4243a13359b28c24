// The conformance suite on IndexedDB, on a page without a bundler.

import { IndexedDBDriver, open } from "./node_modules/cairn-store/dist/host-browser/index.js";
import { driverTests, storeTests } from "./node_modules/cairn-store/tests/conformance/suite.mjs";
import { outcomesOf } from "./outcomes.mjs";

export function outcomes() {
  const ofStore = storeTests(open, (id) => id);
  const ofDriver = driverTests(open, (id) => IndexedDBDriver.open(id)).slice(0, -ofStore.length);
  return outcomesOf([...ofDriver, ...ofStore]);
}
