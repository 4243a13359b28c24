import module from "../cairn-tensor.wasm";

export * from "../ts/tensor/index.js";

/** The `cairn-tensor.wasm` of this package. */
export async function tensorModule(): Promise<WebAssembly.Module> {
  return module;
}
