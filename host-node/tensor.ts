import { loadModule } from "./module.js";

export * from "../ts/tensor/index.js";
export { FileHostIO } from "./tensor-files.js";

/** Compiles the `cairn-tensor.wasm` of this package. */
export function tensorModule(): Promise<WebAssembly.Module> {
  return loadModule("cairn-tensor.wasm");
}
