import { CairnError, messageOf } from "./errors.js";

const FIRST_PAGES = 32;

/** Gives `cairn-annex.wasm`, which runs users' steps and checks signatures. */
export type AnnexLoader = () => Promise<WebAssembly.Module>;

interface Exports {
  tts_buffer(length: number): number;
  tts_answer(): number;
}

/** One instance of the annex. It serves one job, and its memory goes with it. */
export class Annex {
  readonly #exports: Exports;
  readonly #memory: WebAssembly.Memory;

  private constructor(exports: Exports, memory: WebAssembly.Memory) {
    this.#exports = exports;
    this.#memory = memory;
  }

  static async create(load: AnnexLoader | undefined): Promise<Annex> {
    if (!load) throw new CairnError("IO", "this store was made without cairn-annex.wasm");
    const memory = new WebAssembly.Memory({ initial: FIRST_PAGES });
    const { exports } = await WebAssembly.instantiate(await load(), { env: { memory } });
    return new Annex(exports as unknown as Exports, memory);
  }

  answer(question: Uint8Array): Uint8Array {
    try {
      this.#buffer(question.length).set(question);
      return this.#buffer(this.#exports.tts_answer()).slice();
    } catch (cause) {
      throw new CairnError("IO", `the annex stopped (${messageOf(cause)})`, { cause });
    }
  }

  #buffer(length: number): Uint8Array {
    const address = this.#exports.tts_buffer(length) >>> 0;
    return new Uint8Array(this.#memory.buffer, address, length);
  }
}
