import { readFile } from "node:fs/promises";
import { CairnError, messageOf } from "../ts/engine/errors.js";

const compiled = new Map<string, Promise<WebAssembly.Module>>();

/** Compiles a module of this package once for the whole process. A failure is not remembered. */
export function loadModule(name = "cairn.wasm"): Promise<WebAssembly.Module> {
  const module = compiled.get(name) ?? compile(name);
  compiled.set(name, module);
  return module;
}

export function packagedUrl(name: string): URL {
  return new URL(`../${name}`, import.meta.url);
}

export function readPackaged(name: string): Promise<Uint8Array> {
  return readFile(packagedUrl(name));
}

async function compile(name: string): Promise<WebAssembly.Module> {
  const location = packagedUrl(name);
  try {
    return await WebAssembly.compile(await readFile(location));
  } catch (cause) {
    compiled.delete(name);
    throw new CairnError("IO", `cannot load ${location}: ${messageOf(cause)}`, { cause });
  }
}
