import type { Driver, Tier } from "../ts/engine/driver.js";
import { CairnError, invalidInput, messageOf } from "../ts/engine/errors.js";

/** A row holds 2 MB at most, and is read whole. */
const ROW_BYTES = 64 << 10;

const SCHEMA = `CREATE TABLE IF NOT EXISTS cairn_blocks (
  key TEXT NOT NULL, start INTEGER NOT NULL, bytes BLOB NOT NULL, PRIMARY KEY (key, start))`;

const OWNER_PREFIX = "isolate:";

/** Made on first use, because a Worker has no randomness while it starts. */
let thisIsolate: string | undefined;

/** What the driver uses of a Durable Object's `ctx.storage`. */
export interface SqliteStorage {
  sql: { exec(query: string, ...bindings: unknown[]): { toArray(): unknown[] } };
  transactionSync<T>(work: () => T): T;
  sync(): Promise<void>;
}

/** Keeps blocks in the table `cairn_blocks` of a Durable Object, cut into rows. */
export class DurableObjectDriver implements Driver {
  readonly owner = (thisIsolate ??= OWNER_PREFIX + crypto.randomUUID());
  readonly #storage: SqliteStorage;

  constructor(storage: SqliteStorage) {
    this.#storage = storage;
    try {
      storage.sql.exec(SCHEMA);
    } catch (error) {
      throw invalidInput(`the storage of a SQLite Durable Object is needed: ${messageOf(error)}`);
    }
  }

  read(
    _tier: Tier,
    key: string,
    offset: number,
    length: number,
    room: Uint8Array,
  ): Uint8Array | undefined {
    const query = "SELECT start, bytes FROM cairn_blocks WHERE key = ? AND start > ? AND start < ?";
    const rows = this.#storage.sql.exec(query, key, offset - ROW_BYTES, offset + length).toArray();
    if (rows.length === 0 && !this.#has(key)) return undefined;
    let filled = 0;
    for (const { start, bytes } of rows as { start: number; bytes: ArrayBuffer }[]) {
      const from = Math.max(offset, start);
      const part = new Uint8Array(bytes).subarray(from - start, offset + length - start);
      room.set(part, from - offset);
      filled += part.length;
    }
    return room.subarray(0, filled);
  }

  write(tier: Tier, key: string, bytes: Uint8Array): boolean | Promise<boolean> {
    if (this.#has(key)) return false;
    try {
      this.#storage.transactionSync(() => this.#insert(key, bytes));
    } catch (cause) {
      if (!messageOf(cause).includes("SQLITE_FULL")) throw cause;
      throw new CairnError("NO_SPACE", "the Durable Object's storage is full", { cause });
    }
    return tier === 0 ? this.#storage.sync().then(() => true) : true;
  }

  delete(_tier: Tier, key: string): void {
    this.#storage.sql.exec("DELETE FROM cairn_blocks WHERE key = ?", key);
  }

  /** An object lives in one isolate at a time. */
  findDead(owners: readonly string[]): string[] {
    return owners.filter((owner) => owner.startsWith(OWNER_PREFIX) && owner !== this.owner);
  }

  #has(key: string): boolean {
    const query = "SELECT 1 FROM cairn_blocks WHERE key = ? AND start = 0";
    return this.#storage.sql.exec(query, key).toArray().length > 0;
  }

  /** An empty block has a row too. */
  #insert(key: string, bytes: Uint8Array): void {
    for (let start = 0; start === 0 || start < bytes.length; start += ROW_BYTES) {
      const { buffer } = bytes.slice(start, start + ROW_BYTES);
      this.#storage.sql.exec("INSERT INTO cairn_blocks VALUES (?, ?, ?)", key, start, buffer);
    }
  }
}
