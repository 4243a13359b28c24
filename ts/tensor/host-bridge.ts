import type { Imports } from "../engine/abi.js";
import { type Answer, isPromised } from "../engine/driver.js";
import { Status } from "../engine/generated/numbers.js";
import type { ModuleMemory } from "../engine/module-memory.js";
import { ignore } from "../engine/signals.js";
import { Tickets } from "../engine/tickets.js";
import { TtsError } from "./errors.js";
import { KEY_BYTES, sharedKey, sharedWords } from "./key-map.js";
import { keepsNoArgument } from "./memory-io.js";
import type { AsyncTtsHostIO } from "./types.js";

/** Serves the module's three imports from a tensor host. */
export class HostBridge {
  readonly #io: AsyncTtsHostIO;
  readonly #memory: ModuleMemory;
  readonly #tickets: Tickets;
  readonly #mayPend: boolean;
  /** What the host last threw, because a code carries no text. */
  lastFailure: unknown;

  /** Without `resume`, the host must answer at once. */
  constructor(io: AsyncTtsHostIO, memory: ModuleMemory, resume?: (ticket: number) => void) {
    this.#io = io;
    this.#memory = memory;
    this.#mayPend = resume !== undefined;
    this.#tickets = new Tickets(resume ?? ignore, (error) => {
      this.lastFailure = error;
      return Status.IO;
    });
  }

  readonly imports: Imports = {
    read_block: (tier, key, keyLength, to, room) =>
      this.#tickets.serve(() => {
        const answer = this.#io.readBlock(tier, this.#keyAt(key, keyLength));
        return this.#settle(key, answer, (block) => this.#deliver(block, to, room));
      }),
    write_block: (tier, key, keyLength, from, length) =>
      this.#tickets.serve(() => {
        const block = keepsNoArgument(this.#io)
          ? this.#memory.view(from, length)
          : this.#memory.copy(from, length);
        const answer = this.#io.writeBlock(tier, this.#keyAt(key, keyLength), block);
        return this.#settle(key, answer, succeed);
      }),
    delete_block: (tier, key, keyLength) =>
      this.#tickets.serve(() => {
        const answer = this.#io.deleteBlock(tier, this.#keyAt(key, keyLength));
        return this.#settle(key, answer, succeed);
      }),
  };

  #keyAt(address: number, length: number): Uint8Array {
    if (length !== KEY_BYTES || !keepsNoArgument(this.#io))
      return this.#memory.copy(address, length);
    for (let at = 0; at < KEY_BYTES; at += 4)
      sharedWords[at / 4] = this.#memory.int32(address + at);
    return sharedKey;
  }

  #settle<T>(ticket: number, answer: Answer<T>, toStatus: (value: T) => number): number {
    if (!this.#mayPend && isPromised(answer)) {
      answer.then(ignore, ignore);
      throw new TypeError("the host gave a promise, so it needs an AsyncTtsStore");
    }
    return this.#tickets.settle(ticket, answer, toStatus);
  }

  #deliver(block: Uint8Array | null | undefined, to: number, room: number): number {
    if (block === null || block === undefined) return Status.NOT_FOUND;
    if (block.BYTES_PER_ELEMENT !== 1) throw new TypeError("readBlock must give a Uint8Array");
    if (block.length > room) return TtsError.BUFFER_TOO_SMALL;
    this.#memory.write(to, block);
    return block.length;
  }
}

function succeed(): number {
  return Status.OK;
}
