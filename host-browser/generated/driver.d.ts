// What wasm-pack makes of ../indexeddb. scripts/bundle.mjs writes the file that this describes.

/** Gzipped, in base64. */
export const DRIVER: string;

export function instantiate(options: { module_or_path: WebAssembly.Module }): Promise<unknown>;

export class Database {
  static open(name: string, create: boolean, patience: number): Promise<Database>;
  read(tier: number, key: string, offset: number, length: number): Promise<Uint8Array | undefined>;
  write(tier: number, key: string, block: Uint8Array | Blob): Promise<boolean>;
  delete(tier: number, key: string): Promise<void>;
  spendReserve(): Promise<void>;
  keepReserve(): void;
  close(): void;
}
