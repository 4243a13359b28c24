// Ends with a store open, a stream half read and an upload stalled. None may keep the process alive.

import { open } from "cairn-store";
import { MIB, noise } from "../conformance/data.mjs";

const store = await open(process.argv[2]);
const { ref } = await store.put(noise(8 * MIB));
await store.stream(ref).getReader().read();
void store.put(new ReadableStream({ start: (controller) => controller.enqueue(noise(2 * MIB)) }));
console.log("done");
