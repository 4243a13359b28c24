// What runs on a helper's thread.

import type { Imports } from "./abi.js";
import { Status } from "./generated/numbers.js";
import { type Parcel, READY, pack } from "./helpers.js";
import { Instance } from "./instance.js";
import { ModuleMemory } from "./module-memory.js";

const fail = (): number => Status.IO;
const NO_STORAGE: Imports = { read_block: fail, write_block: fail, delete_block: fail };

/** Gives the listener for the engine's messages. What that throws must end the thread. */
export function serveErrands(
  post: (message: Parcel | typeof READY, transfer: ArrayBuffer[]) => void,
): (message: WebAssembly.Module | Parcel) => void {
  let instance: Instance;
  async function prepare(module: WebAssembly.Module): Promise<void> {
    instance = await Instance.create(module, new ModuleMemory(), NO_STORAGE, undefined);
    post(READY, []);
  }
  return (message) => {
    if (!("buffer" in message)) return void prepare(message);
    const { id, buffer, length } = message;
    const answer = pack(id, instance.runErrand(new Uint8Array(buffer, 0, length)), buffer);
    post(answer, [answer.buffer]);
  };
}
