import type { Answer, Driver, OpenOptions, Store } from "cairn-store";

/** `run` rejects if the test fails. It needs no test framework, and fits any. */
export interface Test {
  name: string;
  run(): Promise<void>;
}

type Open<Location> = (location: Location, options?: OpenOptions) => Promise<Store>;

/** `locate` gives the same location for the same id, and an empty one for a new id. */
export function storeTests<Location>(
  open: Open<Location>,
  locate: (id: string) => Answer<Location>,
): Test[];

/** As `storeTests`, after tests of the driver on its own. */
export function driverTests(open: Open<Driver>, connect: (id: string) => Answer<Driver>): Test[];
