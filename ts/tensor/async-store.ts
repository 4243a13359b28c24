import { ignore } from "../engine/signals.js";
import { checkValues } from "./arguments.js";
import { TensorEngine } from "./engine.js";
import type * as tts from "./types.js";

/** `TtsStore` for a host that answers with promises. Calls run one at a time, in order. */
export class AsyncTtsStore {
  readonly #engine: TensorEngine;
  #lastCall: Promise<unknown> = Promise.resolve();

  private constructor(engine: TensorEngine) {
    this.#engine = engine;
  }

  static async create(
    wasmBytes: tts.TtsModule,
    hostIO: tts.AsyncTtsHostIO,
    policy: tts.TtsPolicy = {},
  ): Promise<AsyncTtsStore> {
    const store = new AsyncTtsStore(await TensorEngine.create(wasmBytes, hostIO, true));
    await store.setPolicy(policy);
    await store.stats();
    return store;
  }

  async setPolicy(policy: tts.TtsPolicy): Promise<void> {
    await this.#run((engine) => engine.init(policy));
  }

  /** `data` may be reused as soon as this has returned. */
  async put(id: tts.TensorId, blockIndex: number, data: Float32Array): Promise<void> {
    const values = checkValues(data).slice();
    await this.#run((engine) => engine.put(id, blockIndex, values));
  }

  get(id: tts.TensorId, blockIndex: number): Promise<Float32Array> {
    return this.#inTurn(async (engine) => {
      for (;;) {
        const code = await engine.finish(engine.get(id, blockIndex));
        if (!engine.grewFor(code)) return engine.values(code);
      }
    });
  }

  async delete(id: tts.TensorId, blockIndex: number): Promise<boolean> {
    return (await this.#run((engine) => engine.remove(id, blockIndex))) === 1;
  }

  async tick(budget: tts.TtsTickBudget): Promise<tts.TtsTickResult> {
    return { blocks_moved: await this.#run((engine) => engine.tick(budget)) };
  }

  stats(): Promise<tts.TtsStats> {
    return this.#inTurn(async (engine) => engine.json(await engine.finish(engine.stats())));
  }

  audit(): Promise<tts.TtsAuditRecord[]> {
    return this.#inTurn(async (engine) => engine.json(await engine.finish(engine.audit())));
  }

  dispose(): Promise<void> {
    return this.#inTurn(async (engine) => {
      if (engine.isDisposed) return;
      try {
        engine.check(await engine.finish(engine.save()));
      } finally {
        engine.dispose();
      }
    });
  }

  #run(start: (engine: TensorEngine) => number): Promise<number> {
    return this.#inTurn(async (engine) => engine.check(await engine.finish(start(engine))));
  }

  #inTurn<T>(call: (engine: TensorEngine) => Promise<T>): Promise<T> {
    const result = this.#lastCall.then(() => call(this.#engine));
    this.#lastCall = result.then(ignore, ignore);
    return result;
  }
}
