// The package's files as text. scripts/bundle.mjs writes the file that this describes.

/** `cairn.wasm`, gzipped, in base64. */
export const ENGINE: string;
/** `cairn-tensor.wasm`, likewise. */
export const TENSOR: string;
/** `worker.js` and all that it imports, as one script. */
export const WORKER: string;
