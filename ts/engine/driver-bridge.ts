import { type Imports, errorCodeOf } from "./abi.js";
import { type Driver, type Tier, isPromised } from "./driver.js";
import { CairnError, type ErrorReason, messageOf } from "./errors.js";
import { Status } from "./generated/numbers.js";
import type { ModuleMemory } from "./module-memory.js";
import { ignore } from "./signals.js";
import { Tickets } from "./tickets.js";

/** A zero byte and a 64-bit offset follow every read key. */
const RANGE_SUFFIX_BYTES = 9;

export interface BridgeEvents {
  /** The import with this ticket has its result. */
  resume(ticket: number): void;
  /** A tier 0 write is under way. `ended` never rejects. */
  onLogWrite(ended: Promise<void>): void;
}

/** Serves the module's three imports from a driver. */
export class DriverBridge {
  readonly #driver: Driver;
  readonly #memory: ModuleMemory;
  readonly #events: BridgeEvents;
  /** The latest failure for each status, because a status carries no text. */
  readonly #failures = new Map<number, unknown>();
  readonly #tickets = new Tickets(
    (ticket) => this.#events.resume(ticket),
    (error) => this.#fail(error),
  );

  constructor(driver: Driver, memory: ModuleMemory, events: BridgeEvents) {
    this.#driver = driver;
    this.#memory = memory;
    this.#events = events;
  }

  readonly imports: Imports = {
    read_block: (tier, key, keyLength, to, length) =>
      this.#tickets.serve(() => this.#read(tier, key, keyLength, to, length)),
    write_block: (tier, key, keyLength, from, length) =>
      this.#tickets.serve(() => this.#write(tier, key, keyLength, from, length)),
    delete_block: (tier, key, keyLength) =>
      this.#tickets.serve(() => this.#delete(tier, key, keyLength)),
  };

  get isIdle(): boolean {
    return this.#tickets.isIdle;
  }

  /** The error for a failed request, with the driver's own words if the driver caused it. */
  explain(status: number, message: string, reason?: ErrorReason): CairnError {
    const code = errorCodeOf(status);
    if (reason || !this.#failures.has(status)) return new CairnError(code, message, { reason });
    const cause = this.#failures.get(status);
    return new CairnError(code, `${message}: ${messageOf(cause)}`, { cause });
  }

  #fail(error: unknown): number {
    const code = error instanceof CairnError ? error.code : "IO";
    const status = code === "NO_SPACE" || code === "READ_ONLY" ? Status[code] : Status.IO;
    this.#failures.set(status, error);
    return status;
  }

  #read(tier: Tier, key: number, keyLength: number, to: number, length: number): number {
    const memory = this.#memory;
    const nameLength = keyLength - RANGE_SUFFIX_BYTES;
    const offset = memory.uint64(key + nameLength + 1);
    const room = memory.view(to, length);
    const answer = this.#driver.read(tier, memory.text(key, nameLength), offset, length, room);
    return this.#tickets.settle(key, answer, (bytes) => {
      if (bytes === undefined) return Status.NOT_FOUND;
      if (!ArrayBuffer.isView(bytes) || !(bytes.length <= length)) {
        throw new TypeError(`a driver's read must give at most the ${length} bytes asked for`);
      }
      if (bytes.buffer !== room.buffer) memory.write(to, bytes);
      return bytes.length;
    });
  }

  #write(tier: Tier, key: number, keyLength: number, from: number, length: number): number {
    const isLent = length > (this.#driver.longestKeptWrite ?? Infinity);
    const bytes = isLent ? this.#memory.view(from, length) : this.#memory.copy(from, length);
    const answer = this.#driver.write(tier, this.#memory.text(key, keyLength), bytes);
    if (tier === 0 && isPromised(answer)) this.#events.onLogWrite(answer.then(ignore, ignore));
    return this.#tickets.settle(key, answer, statusOfWrite);
  }

  #delete(tier: Tier, key: number, keyLength: number): number {
    const answer = this.#driver.delete(tier, this.#memory.text(key, keyLength));
    return this.#tickets.settle(key, answer, () => Status.OK);
  }
}

function statusOfWrite(created: boolean): number {
  if (typeof created !== "boolean") throw new TypeError("a driver's write must give true or false");
  return created ? Status.OK : Status.EXISTS;
}
