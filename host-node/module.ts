import { readFile } from "node:fs/promises";
import { CairnError, messageOf } from "../ts/errors.js";

let compiled: Promise<WebAssembly.Module> | undefined;

/** Compiles the engine once for the whole process. A failure is not remembered. */
export function loadModule(): Promise<WebAssembly.Module> {
  compiled ??= compile(new URL("../cairn.wasm", import.meta.url));
  return compiled;
}

async function compile(location: URL): Promise<WebAssembly.Module> {
  try {
    return await WebAssembly.compile(await readFile(location));
  } catch (cause) {
    compiled = undefined;
    throw new CairnError("IO", `cannot load ${location}: ${messageOf(cause)}`, { cause });
  }
}
