import { ignore } from "../engine/signals.js";
import { TIER_NAMES, tierName } from "./tiers.js";
import type { AsyncTtsHostIO } from "./types.js";

/** Keeps tensor blocks in an IndexedDB database, with an object store for each tier. */
export class IndexedDBHostIO implements AsyncTtsHostIO {
  readonly #database: IDBDatabase;
  readonly #unlock: () => void;

  private constructor(database: IDBDatabase, unlock: () => void) {
    this.#database = database;
    this.#unlock = unlock;
    // An open connection would hold up whoever deletes the database.
    database.addEventListener("versionchange", () => this.close());
    database.addEventListener("close", unlock);
  }

  /** Creates the database if it is missing. Waits while another tab or worker has it open. */
  static async open(name: string): Promise<IndexedDBHostIO> {
    const unlock = await lock(`cairn-tensors:${name}`);
    try {
      return new IndexedDBHostIO(await connect(name), unlock);
    } catch (error) {
      unlock();
      throw error;
    }
  }

  async readBlock(tier: number, key: Uint8Array): Promise<Uint8Array | null> {
    const block = await this.#transact(tier, "readonly", (blocks) => blocks.get(key.slice()));
    return (block as Uint8Array | undefined) ?? null;
  }

  async writeBlock(tier: number, key: Uint8Array, data: Uint8Array): Promise<void> {
    await this.#transact(tier, "readwrite", (blocks) => blocks.put(data, key.slice()));
  }

  async deleteBlock(tier: number, key: Uint8Array): Promise<void> {
    await this.#transact(tier, "readwrite", (blocks) => blocks.delete(key.slice()));
  }

  close(): void {
    this.#database.close();
    this.#unlock();
  }

  /** A request's success proves nothing until its transaction has completed. */
  #transact(
    tier: number,
    mode: IDBTransactionMode,
    ask: (blocks: IDBObjectStore) => IDBRequest,
  ): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const transaction = this.#database.transaction(tierName(tier), mode, {
        durability: "strict",
      });
      const request = ask(transaction.objectStore(tierName(tier)));
      transaction.addEventListener("complete", () => resolve(request.result));
      transaction.addEventListener("abort", () => reject(transaction.error));
    });
  }
}

function connect(name: string): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open(name, 1);
    request.addEventListener("upgradeneeded", () => {
      for (const tier of TIER_NAMES) request.result.createObjectStore(tier);
    });
    request.addEventListener("success", () => resolve(request.result));
    request.addEventListener("error", () => reject(request.error));
  });
}

/** Gives the function that releases the lock. Only secure contexts have locks. */
function lock(name: string): Promise<() => void> {
  return new Promise((resolve, reject) => {
    if (!navigator.locks) resolve(ignore);
    else navigator.locks.request(name, () => new Promise<void>(resolve)).catch(reject);
  });
}
