import { PAGE_BYTES, PageCachingDriver } from "../ts/drivers/page-cache.js";
import type { Tier } from "../ts/engine/driver.js";
import { CairnError, hasCode } from "../ts/engine/errors.js";
import { sleep } from "../ts/engine/signals.js";
import { BlockRuns } from "./block-runs.js";
import { compilePacked } from "./compile.js";
import { DRIVER, Database, instantiate } from "./generated/driver.js";
import { type Presence, announce, findGone } from "./presence.js";

const DATA = 2;
const CACHE_BYTES = 32 << 20;
const OPEN_PATIENCE_MILLISECONDS = 20_000;
/** Browsers take up to half a minute to give the room of a deleted Blob back to the quota. */
const RELEASE_MILLISECONDS = 60_000;
/** Firefox lets go of Blobs only once a worker has been idle for five seconds. */
const PAUSES_MILLISECONDS = [3000, ...Array.from({ length: 7 }, () => 8000)];

let instantiated: Promise<unknown> | undefined;

/** Keeps blocks in an IndexedDB database, which any number of tabs and workers may share. */
export class IndexedDBDriver extends PageCachingDriver {
  readonly owner: string | undefined;
  /** @internal */
  longestKeptWrite: number | undefined;
  readonly #database: Database;
  readonly #presence: Presence | undefined;
  readonly #data = new BlockRuns((...range) => this.#database.read(DATA, ...range).catch(rethrow));
  /** What a failed put deletes is not worth waiting for; what these delete is. */
  #collections = 0;
  #roomExpectedUntil = 0;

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

  /** For a driver that no user's code can wrap, and so delay. @internal */
  borrowing(): this {
    this.longestKeptWrite = PAGE_BYTES;
    return this;
  }

  findDead(owners: readonly string[]): Promise<string[]> | string[] {
    return this.#presence ? findGone(owners) : [];
  }

  tidy(): void {
    this.#collections++;
  }

  collected(): void {
    this.#collections = Math.max(0, this.#collections - 1);
  }

  async withReserve<T>(work: () => Promise<T>): Promise<T> {
    try {
      await this.#database.spendReserve().catch(rethrow);
      return await work();
    } finally {
      this.#database.keepReserve();
    }
  }

  override dropCaches(): void {
    super.dropCaches();
    this.#data.forget();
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
    if (tier === DATA) return this.#data.read(key, offset, length);
    return this.#database.read(tier, key, offset, length).catch(rethrow);
  }

  protected async create(tier: Tier, key: string, bytes: Uint8Array): Promise<boolean> {
    // At once, so that the browser takes it in while an earlier transaction is still under way.
    const block = bytes.length > PAGE_BYTES ? new Blob([bytes as BufferSource]) : bytes;
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.#database.write(tier, key, block).catch(rethrow);
      } catch (error) {
        const pause = PAUSES_MILLISECONDS[attempt];
        if (!pause || !hasCode(error, "NO_SPACE") || performance.now() > this.#roomExpectedUntil) {
          throw error;
        }
        await sleep(pause);
      }
    }
  }

  protected async remove(tier: Tier, key: string): Promise<void> {
    if (tier === DATA) this.#data.forget();
    await this.#database.delete(tier, key).catch(rethrow);
    if (this.#collections > 0 && tier === DATA)
      this.#roomExpectedUntil = performance.now() + RELEASE_MILLISECONDS;
  }
}

function rethrow({ code, message }: Pick<CairnError, "code" | "message">): never {
  throw new CairnError(code, message);
}
