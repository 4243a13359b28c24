import type { Exports, Imports } from "./abi.js";
import { invalidInput } from "./errors.js";
import { ABI_VERSION, Verb } from "./generated/numbers.js";
import type { ModuleMemory } from "./module-memory.js";

const ERROR_TEXT_BYTES = 1024;
/** The most that one UTF-16 unit takes in UTF-8. */
const BYTES_PER_UNIT = 3;

const encoder = new TextEncoder();

export interface RawReply {
  id: number;
  status: number;
  json: string;
  /** Valid until the next call into the module. */
  data: Uint8Array;
}

/** The module's exports as methods. If one throws, the instance must not be used again. */
export class Instance {
  readonly #exports: Exports;
  readonly #memory: ModuleMemory;

  private constructor(exports: Exports, memory: ModuleMemory) {
    this.#exports = exports;
    this.#memory = memory;
  }

  static async create(
    module: WebAssembly.Module,
    memory: ModuleMemory,
    imports: Imports,
    cacheBytes: number | undefined,
  ): Promise<Instance> {
    const { exports } = await WebAssembly.instantiate(module, {
      env: { memory: memory.raw },
      tts_host: imports,
    });
    const instance = new Instance(exports as unknown as Exports, memory);
    instance.#init({
      abi: ABI_VERSION,
      cache_bytes: cacheBytes,
      capabilities: { ranged_reads: true, create_only: true, pending: true },
    });
    return instance;
  }

  start(id: number, json: string, data: Uint8Array | string = ""): void {
    const [jsonAt, jsonLength] = this.#copyIn(json);
    const [dataAt, dataLength] = this.#copyIn(data);
    this.#check(this.#exports.tts_call(Verb.START, id, jsonAt, jsonLength, dataAt, dataLength));
  }

  /** Gives a `Step`, or the address of a reply. */
  step(): number {
    return this.#call(Verb.STEP, 0);
  }

  resume(ticket: number): void {
    this.#call(Verb.RESUME, ticket);
  }

  cancel(id: number): void {
    // The request may have ended already, which is no reason to stop.
    this.#exports.tts_call(Verb.CANCEL, id, 0, 0, 0, 0);
  }

  countErrands(): number {
    return this.#call(Verb.COUNT_ERRANDS, 0);
  }

  /** Its bytes are valid until the next call into the module. */
  lendErrand(): { id: number; bytes: Uint8Array } | undefined {
    const record = this.#call(Verb.LEND_ERRAND, 0);
    return record ? { id: this.#memory.int32(record), bytes: this.#errandAt(record) } : undefined;
  }

  /** The answer is valid until the next call into the module. */
  runErrand(order: Uint8Array): Uint8Array {
    const [address, length] = this.#copyIn(order);
    return this.#errandAt(this.#call(Verb.RUN_ERRAND, 0, address, length));
  }

  settleErrand(id: number, answer: Uint8Array): void {
    const [address, length] = this.#copyIn(answer);
    this.#call(Verb.SETTLE_ERRAND, id, address, length);
  }

  replyAt(address: number): RawReply {
    const memory = this.#memory;
    return {
      id: memory.int32(address),
      status: memory.int32(address + 4),
      json: memory.text(memory.int32(address + 8), memory.int32(address + 12)),
      data: memory.view(memory.int32(address + 16), memory.int32(address + 20)),
    };
  }

  #errandAt(record: number): Uint8Array {
    return this.#memory.view(this.#memory.int32(record + 4), this.#memory.int32(record + 8));
  }

  #init(policy: object): void {
    const json = encoder.encode(JSON.stringify(policy));
    const [address, length] = this.#copyIn(json);
    if (this.#exports.tts_init(address, length) < 0) throw invalidInput(this.#lastError());
    this.#exports.tts_dealloc(address, length);
  }

  #call(verb: number, id: number, data = 0, dataLength = 0): number {
    return this.#check(this.#exports.tts_call(verb, id, 0, 0, data, dataLength));
  }

  #check(result: number): number {
    if (result < 0) throw new Error(this.#lastError());
    return result;
  }

  #lastError(): string {
    const address = this.#allocate(ERROR_TEXT_BYTES);
    return this.#memory.text(address, this.#exports.tts_last_error(address, ERROR_TEXT_BYTES));
  }

  #copyIn(content: Uint8Array | string): [address: number, length: number] {
    if (content.length === 0) return [0, 0];
    if (typeof content === "string") {
      const room = content.length * BYTES_PER_UNIT;
      const address = this.#allocate(room);
      return [address, encoder.encodeInto(content, this.#memory.view(address, room)).written];
    }
    const address = this.#allocate(content.length);
    this.#memory.write(address, content);
    return [address, content.length];
  }

  #allocate(length: number): number {
    const address = this.#exports.tts_alloc(length);
    if (address === 0) throw new Error("out of memory");
    return address;
  }
}
