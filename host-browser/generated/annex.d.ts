// Apart from the other files, so that a bundler can leave it to be loaded on first use.

/** `cairn-annex.wasm`, gzipped, in base64. */
export const ANNEX: string;
