const PAGES_AT_START = 32;
/** 2 GiB, so that no address reads as a negative code. */
const PAGES_AT_MOST = 32768;

const decoder = new TextDecoder();

/** The module's memory, behind views that are renewed when it grows. */
export class ModuleMemory {
  readonly raw = new WebAssembly.Memory({ initial: PAGES_AT_START, maximum: PAGES_AT_MOST });
  #bytes = new Uint8Array(this.raw.buffer);
  #floats = new Float32Array(this.raw.buffer);
  #fields = new DataView(this.raw.buffer);

  /** Valid until the next call into the module. */
  view(address: number, length: number): Uint8Array {
    this.#renew();
    return this.#bytes.subarray(address, address + length);
  }

  write(address: number, bytes: Uint8Array): void {
    this.#renew();
    this.#bytes.set(bytes, address);
  }

  copy(address: number, length: number): Uint8Array {
    this.#renew();
    return this.#bytes.slice(address, address + length);
  }

  copyFloats(address: number, count: number): Float32Array {
    this.#renew();
    return this.#floats.slice(address / 4, address / 4 + count);
  }

  writeFloats(address: number, values: Float32Array): void {
    this.#renew();
    this.#floats.set(values, address / 4);
  }

  text(address: number, length: number): string {
    return decoder.decode(this.view(address, length));
  }

  int32(address: number): number {
    this.#renew();
    return this.#fields.getInt32(address, true);
  }

  /** Exact up to 2^53, which no block reaches. */
  uint64(address: number): number {
    return (this.int32(address) >>> 0) + (this.int32(address + 4) >>> 0) * 2 ** 32;
  }

  #renew(): void {
    if (this.#bytes.length > 0) return;
    this.#bytes = new Uint8Array(this.raw.buffer);
    this.#floats = new Float32Array(this.raw.buffer);
    this.#fields = new DataView(this.raw.buffer);
  }
}
