import { mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { open } from "cairn-store";

const root = await realpath(await mkdtemp(join(tmpdir(), "cairn-test-")));
after(() => rm(root, { recursive: true, force: true }));

/** A new, empty directory that is removed when the test file ends. */
export function scratch() {
  return mkdtemp(join(root, "case-"));
}

/** Opens a store that is closed when test `t` ends. */
export async function openFor(t, location, options) {
  const store = await open(location, options);
  t.after(() => store.close());
  return store;
}
