import { type Driver, MemoryDriver, open } from "cairn-store";
import { open as openInBrowser } from "cairn-store/browser";
import { type Bucket, R2Driver } from "cairn-store/cloudflare";
import { driverTests } from "cairn-store/conformance";

export const driver: Driver = new R2Driver({} as Bucket);
export const names: string[] = driverTests(open, () => new MemoryDriver()).map((it) => it.name);
export const isKept: boolean = await (await openInBrowser("a", { worker: false })).persist();
// @ts-expect-error A number is no source.
await (await open("a")).put(5);
