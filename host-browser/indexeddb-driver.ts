import type { Tier } from "../ts/driver.js";
import { CairnError } from "../ts/errors.js";
import { PageCachingDriver } from "../ts/page-cache.js";
import { compilePacked } from "./compile.js";
import { DRIVER, Database, instantiate } from "./generated/driver.js";
import { type Presence, announce, findGone } from "./presence.js";

const CACHE_BYTES = 32 << 20;
const OPEN_PATIENCE_MILLISECONDS = 20_000;

let instantiated: Promise<unknown> | undefined;

/** Keeps blocks in an IndexedDB database, which any number of tabs and workers may share. */
export class IndexedDBDriver extends PageCachingDriver {
  readonly owner: string | undefined;
  readonly #database: Database;
  readonly #presence: Presence | undefined;

  private constructor(database: Database, presence: Presence | undefined) {
    super(CACHE_BYTES);
    this.owner = presence?.owner;
    this.#database = database;
    this.#presence = presence;
  }

  /** Creates the database unless `readOnly` is set, and refuses one that holds anything else. */
  static async open(
    name: string,
    { readOnly }: { readOnly?: boolean } = {},
  ): Promise<IndexedDBDriver> {
    const module = await compilePacked(DRIVER);
    await (instantiated ??= instantiate({ module_or_path: module }));
    const opening = Database.open(name, !readOnly, OPEN_PATIENCE_MILLISECONDS);
    return new IndexedDBDriver(await opening.catch(rethrow), await announce());
  }

  findDead(owners: readonly string[]): Promise<string[]> | string[] {
    return this.#presence ? findGone(owners) : [];
  }

  async withReserve<T>(work: () => Promise<T>): Promise<T> {
    try {
      await this.#database.spendReserve().catch(rethrow);
      return await work();
    } finally {
      this.#database.keepReserve();
    }
  }

  close(): void {
    this.dropCaches();
    this.#database.close();
    this.#presence?.leave();
  }

  protected readRange(
    tier: Tier,
    key: string,
    offset: number,
    length: number,
  ): Promise<Uint8Array | undefined> {
    return this.#database.read(tier, key, offset, length).catch(rethrow);
  }

  protected create(tier: Tier, key: string, bytes: Uint8Array): Promise<boolean> {
    return this.#database.write(tier, key, bytes).catch(rethrow);
  }

  protected remove(tier: Tier, key: string): Promise<void> {
    return this.#database.delete(tier, key).catch(rethrow);
  }
}

function rethrow({ code, message }: Pick<CairnError, "code" | "message">): never {
  throw new CairnError(code, message);
}
