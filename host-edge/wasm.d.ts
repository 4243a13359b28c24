// workerd compiles no bytes at run time. It gives modules that were compiled at deployment.
declare module "*.wasm" {
  const module: WebAssembly.Module;
  export default module;
}
