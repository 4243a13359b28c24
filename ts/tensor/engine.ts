import type { Exports } from "../engine/abi.js";
import { messageOf } from "../engine/errors.js";
import { ABI_VERSION, Status, Verb } from "../engine/generated/numbers.js";
import { ModuleMemory } from "../engine/module-memory.js";
import { checkBlock, checkBudget, checkHost, checkValues } from "./arguments.js";
import { TtsError, TtsStoreError } from "./errors.js";
import { HostBridge } from "./host-bridge.js";
import { KEY_BYTES } from "./key-map.js";
import type { AsyncTtsHostIO, TensorId, TtsModule, TtsPolicy, TtsTickBudget } from "./types.js";

/** Room for the longest JSON that the module writes. */
const LEAST_SCRATCH_BYTES = 64 << 10;
const MAX_SCRATCH_BYTES = 2 ** 31 - 1;

interface TensorExports extends Exports {
  tts_put(hi: bigint, lo: bigint, block: number, values: number, count: number): number;
  tts_get(hi: bigint, lo: bigint, block: number, out: number, count: number): number;
  tts_tick(bytes: number, ops: number): number;
  tts_stats(out: number, length: number): number;
}

/**
 * One instance of the module. A method that starts a call gives its code, which may be `PENDING`;
 * `check`, `values` and `json` turn a final code into a result.
 */
export class TensorEngine {
  readonly #memory = new ModuleMemory();
  readonly #bridge: HostBridge;
  readonly #mayPend: boolean;
  #instance: TensorExports | undefined;
  /** The one buffer through which values and JSON cross. */
  #scratch = 0;
  #scratchBytes = 0;
  #onResumed: (() => void) | undefined;

  private constructor(io: AsyncTtsHostIO, mayPend: boolean) {
    const resume = (ticket: number): void => {
      this.#exports.tts_call(Verb.RESUME, ticket, 0, 0, 0, 0);
      this.#onResumed?.();
    };
    this.#bridge = new HostBridge(io, this.#memory, mayPend ? resume : undefined);
    this.#mayPend = mayPend;
  }

  static async create(
    wasm: TtsModule,
    io: AsyncTtsHostIO,
    mayPend: boolean,
  ): Promise<TensorEngine> {
    checkHost(io);
    const engine = new TensorEngine(io, mayPend);
    const module =
      wasm instanceof WebAssembly.Module ? wasm : await WebAssembly.compile(wasm as BufferSource);
    const imports = { env: { memory: engine.#memory.raw }, tts_host: engine.#bridge.imports };
    const { exports } = await WebAssembly.instantiate(module, imports);
    engine.#instance = exports as unknown as TensorExports;
    engine.#room(LEAST_SCRATCH_BYTES);
    return engine;
  }

  get isDisposed(): boolean {
    return this.#instance === undefined;
  }

  get #exports(): TensorExports {
    if (this.#instance) return this.#instance;
    throw new TtsStoreError(TtsError.INVALID_HANDLE, "the tensor store has been disposed of");
  }

  init(policy: TtsPolicy): number {
    const fields = { ...policy, abi: ABI_VERSION, capabilities: { pending: this.#mayPend } };
    const json = new TextEncoder().encode(JSON.stringify(fields, withoutSurprises));
    return this.#exports.tts_init(this.#copyIn(json), json.length);
  }

  put(id: TensorId, index: number, values: Float32Array): number {
    checkBlock(id, index);
    const address = this.#room(checkValues(values).byteLength);
    this.#memory.writeFloats(address, values);
    return this.#exports.tts_put(id.hi, id.lo, index, address, values.length);
  }

  get(id: TensorId, index: number): number {
    checkBlock(id, index);
    return this.#exports.tts_get(id.hi, id.lo, index, this.#scratch, this.#scratchBytes >>> 2);
  }

  /** Whether `get` lacked room, which it now has. */
  grewFor(code: number): boolean {
    if (code !== TtsError.BUFFER_TOO_SMALL) return false;
    this.#room(4 * this.#call(Verb.LENGTH));
    return true;
  }

  remove(id: TensorId, index: number): number {
    checkBlock(id, index);
    const key = new DataView(new ArrayBuffer(KEY_BYTES));
    key.setBigUint64(0, id.hi, true);
    key.setBigUint64(8, id.lo, true);
    key.setUint32(16, index, true);
    const address = this.#copyIn(new Uint8Array(key.buffer));
    return this.#exports.tts_call(Verb.REMOVE, 0, 0, 0, address, KEY_BYTES);
  }

  tick(budget: TtsTickBudget): number {
    return this.#exports.tts_tick(...checkBudget(budget));
  }

  stats(): number {
    return this.#exports.tts_stats(this.#scratch, this.#scratchBytes);
  }

  audit(): number {
    return this.#exports.tts_call(Verb.AUDIT, 0, this.#scratch, this.#scratchBytes, 0, 0);
  }

  save(): number {
    return this.#call(Verb.SAVE);
  }

  dispose(): void {
    this.#instance = undefined;
  }

  /** Gives a call's final code, once the host has done all that the call asks of it. */
  async finish(firstCode: number): Promise<number> {
    let code = firstCode;
    while (code === Status.PENDING) {
      await new Promise<void>((resolve) => (this.#onResumed = resolve));
      code = this.#call(Verb.CONTINUE);
    }
    return code;
  }

  check(code: number): number {
    if (code >= 0) return code;
    const length = this.#exports.tts_last_error(this.#scratch, this.#scratchBytes);
    const message = this.#memory.text(this.#scratch, length);
    if (code !== Status.IO) throw new TtsStoreError(code, message);
    const cause = this.#bridge.lastFailure;
    throw new TtsStoreError(TtsError.IO_ERROR, `${message}: ${messageOf(cause)}`, { cause });
  }

  values(code: number): Float32Array {
    this.check(code);
    return this.#memory.copyFloats(this.#scratch, this.#call(Verb.LENGTH));
  }

  json<T>(code: number): T {
    return JSON.parse(this.#memory.text(this.#scratch, this.check(code))) as T;
  }

  #call(verb: number): number {
    return this.#exports.tts_call(verb, 0, 0, 0, 0, 0);
  }

  #copyIn(bytes: Uint8Array): number {
    this.#memory.write(this.#room(bytes.length), bytes);
    return this.#scratch;
  }

  #room(bytes: number): number {
    if (bytes <= this.#scratchBytes) return this.#scratch;
    const larger = bytes <= MAX_SCRATCH_BYTES ? this.#exports.tts_alloc(bytes) : 0;
    if (!larger) throw new TtsStoreError(TtsError.ALLOC_FAILED, `no memory for ${bytes} bytes`);
    this.#exports.tts_dealloc(this.#scratch, this.#scratchBytes);
    this.#scratchBytes = bytes;
    return (this.#scratch = larger);
  }
}

/** JSON would leave out NaN and infinities, and throw at a bigint. */
function withoutSurprises(field: string, value: unknown): unknown {
  if (typeof value === "bigint") return Number(value);
  if (typeof value !== "number" || Number.isFinite(value)) return value;
  // No field takes -1, so the module's error names this one.
  return field === "max_total_bytes" && value === Infinity ? undefined : -1;
}
