import { driverCases } from "./driver.mjs";
import * as groups from "./index.mjs";

// What `cairn-store/conformance` exports. suite.d.mts describes it.

export function storeTests(open, locate) {
  const cases = Object.assign({}, ...Object.values(groups));
  return testsOf(cases, async (id, options) => open(await locate(id), options));
}

export function driverTests(open, connect) {
  return [...testsOf(driverCases, connect), ...storeTests(open, connect)];
}

function testsOf(cases, acquire) {
  return Object.entries(cases).map(([name, check]) => ({
    name,
    async run() {
      const id = `conformance-${Date.now()}-${Math.random().toString(36).slice(2)}`;
      const held = [];
      try {
        await check(async (options) => {
          const handle = await acquire(id, options);
          held.push(handle);
          return handle;
        });
      } finally {
        await Promise.all(held.map((handle) => handle.close?.()));
      }
    },
  }));
}
