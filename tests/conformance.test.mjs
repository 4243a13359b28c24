import { describe, test } from "node:test";
import { MemoryDriver, open } from "cairn-store";
import {
  apiCases,
  cacheCases,
  programCases,
  sharingCases,
  transferCases,
} from "./conformance/index.mjs";
import { commandCases, everyHost } from "./hosts/cases.mjs";
import { CommandStore } from "./hosts/command.mjs";
import { openPlain } from "./hosts/plain.mjs";
import { shuffledDriver } from "./hosts/shuffled.mjs";
import { scratch } from "./support/scratch.mjs";

const allCases = {
  ...everyHost,
  ...sharingCases,
  ...apiCases,
  ...cacheCases,
  ...programCases,
  ...transferCases,
};

const HOSTS = {
  "Node on a directory": { cases: allCases, create: scratch, open },
  "Node in memory": { cases: allCases, create: () => new MemoryDriver(), open },
  "a driver with shuffled answers": { cases: allCases, create: shuffledDriver, open },
  "a plain host": {
    cases: { ...everyHost, ...apiCases, ...transferCases },
    create: () => new Map(),
    open: openPlain,
  },
  "the command": {
    cases: commandCases,
    create: scratch,
    open: (directory) => new CommandStore(directory),
  },
};

for (const [name, host] of Object.entries(HOSTS)) {
  describe(name, () => {
    Object.entries(host.cases).forEach(([sentence, run], seed) => {
      test(sentence, async (t) => {
        const location = await host.create(seed);
        await run(async (options) => {
          const store = await host.open(location, options);
          t.after(() => store.close());
          return store;
        });
      });
    });
  });
}
