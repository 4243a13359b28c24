import { TensorEngine } from "./engine.js";
import type * as tts from "./types.js";

/** A lossy store for blocks of floats. Every method throws a `TtsStoreError` if it fails. */
export class TtsStore {
  readonly #engine: TensorEngine;

  private constructor(engine: TensorEngine) {
    this.#engine = engine;
  }

  /** Finds the blocks that `hostIO` already holds. */
  static async create(
    wasmBytes: tts.TtsModule,
    hostIO: tts.TtsHostIO,
    policy: tts.TtsPolicy = {},
  ): Promise<TtsStore> {
    const store = new TtsStore(await TensorEngine.create(wasmBytes, hostIO, false));
    store.setPolicy(policy);
    store.stats();
    return store;
  }

  /** Replaces the whole policy, and keeps the data. */
  setPolicy(policy: tts.TtsPolicy): void {
    this.#engine.check(this.#engine.init(policy));
  }

  /** After a failure, the block has its old value. */
  put(id: tts.TensorId, blockIndex: number, data: Float32Array): void {
    this.#engine.check(this.#engine.put(id, blockIndex, data));
  }

  get(id: tts.TensorId, blockIndex: number): Float32Array {
    const code = this.#engine.get(id, blockIndex);
    return this.#engine.grewFor(code) ? this.get(id, blockIndex) : this.#engine.values(code);
  }

  /** Gives whether there was such a block. */
  delete(id: tts.TensorId, blockIndex: number): boolean {
    return this.#engine.check(this.#engine.remove(id, blockIndex)) === 1;
  }

  /** Advances the clock, and promotes, demotes and evicts what is due. */
  tick(budget: tts.TtsTickBudget): tts.TtsTickResult {
    return { blocks_moved: this.#engine.check(this.#engine.tick(budget)) };
  }

  stats(): tts.TtsStats {
    return this.#engine.json(this.#engine.stats());
  }

  /** The latest changes since `create`, the oldest first. */
  audit(): tts.TtsAuditRecord[] {
    return this.#engine.json(this.#engine.audit());
  }

  /** Saves the access counts and lets the module go. The host stays open. */
  dispose(): void {
    if (this.#engine.isDisposed) return;
    try {
      this.#engine.check(this.#engine.save());
    } finally {
      this.#engine.dispose();
    }
  }
}
