export * from "../ts/tensor/index.js";

/** Fetches and compiles the `cairn-tensor.wasm` of this package. */
export async function tensorModule(): Promise<WebAssembly.Module> {
  const response = await fetch(new URL("../cairn-tensor.wasm", import.meta.url));
  if (!response.ok) throw new Error(`cannot load ${response.url}: status ${response.status}`);
  return WebAssembly.compile(await response.arrayBuffer());
}
