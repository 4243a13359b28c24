import { compileAt } from "./compile.js";

export * from "../ts/tensor/index.js";

/** Fetches and compiles the `cairn-tensor.wasm` of this package. */
export function tensorModule(): Promise<WebAssembly.Module> {
  return compileAt(new URL("../cairn-tensor.wasm", import.meta.url));
}
