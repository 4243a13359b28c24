import { compilePacked } from "./compile.js";
import { TENSOR } from "./generated/embedded.js";

export * from "../ts/tensor/index.js";

/** Compiles the copy of `cairn-tensor.wasm` that this entry point carries. */
export function tensorModule(): Promise<WebAssembly.Module> {
  return compilePacked(TENSOR);
}
