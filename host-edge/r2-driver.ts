import { PageCachingDriver } from "../ts/drivers/page-cache.js";
import { checkText, optional } from "../ts/engine/checks.js";
import type { Tier } from "../ts/engine/driver.js";
import { invalidInput, messageOf } from "../ts/engine/errors.js";
import { sleep } from "../ts/engine/signals.js";

const CACHE_BYTES = 4 << 20;
/** R2 ends its messages with a code. */
const TOO_MANY_WRITES = "(10058)";
/** A key takes one write a second. */
const WRITE_INTERVAL_MILLISECONDS = 1000;
const WRITE_ATTEMPTS = 4;

/** What the driver uses of an R2 binding. */
export interface Bucket {
  head(key: string): Promise<{ size: number } | null>;
  get(
    key: string,
    options: { range: { offset: number; length: number } },
  ): Promise<{ arrayBuffer(): Promise<ArrayBuffer> } | null>;
  put(key: string, bytes: Uint8Array, options: { onlyIf: Headers }): Promise<unknown>;
  delete(key: string): Promise<void>;
}

/** Keeps each block as an object in an R2 bucket. Any number of Workers may share it. */
export class R2Driver extends PageCachingDriver {
  readonly #bucket: Bucket;
  readonly #prefix: string;

  /** `prefix` is the folder that holds the store. */
  constructor(bucket: Bucket, options?: { prefix?: string }) {
    super(CACHE_BYTES);
    if (typeof bucket?.head !== "function") throw invalidInput("an R2 bucket binding is needed");
    const prefix = optional(checkText, options?.prefix, "prefix") ?? "";
    this.#bucket = bucket;
    this.#prefix = prefix === "" || prefix.endsWith("/") ? prefix : `${prefix}/`;
  }

  protected async readRange(
    _tier: Tier,
    key: string,
    offset: number,
    length: number,
  ): Promise<Uint8Array | undefined> {
    if (length === 0) return (await this.#has(key)) ? new Uint8Array() : undefined;
    try {
      const object = await this.#bucket.get(this.#prefix + key, { range: { offset, length } });
      return object ? new Uint8Array(await object.arrayBuffer()) : undefined;
    } catch (error) {
      // R2 refuses a range that starts at the end, or past it.
      const object = await this.#bucket.head(this.#prefix + key);
      if (object && offset >= object.size) return new Uint8Array();
      throw error;
    }
  }

  protected async create(_tier: Tier, key: string, bytes: Uint8Array): Promise<boolean> {
    // As a header, because some runtimes take `etagDoesNotMatch: "*"` for a literal tag.
    const onlyIf = new Headers({ "If-None-Match": "*" });
    for (let attempt = 1; ; attempt++) {
      try {
        return (await this.#bucket.put(this.#prefix + key, bytes, { onlyIf })) !== null;
      } catch (error) {
        if (attempt === WRITE_ATTEMPTS || !messageOf(error).includes(TOO_MANY_WRITES)) throw error;
        if (await this.#has(key)) return false;
        await sleep(WRITE_INTERVAL_MILLISECONDS);
      }
    }
  }

  protected remove(_tier: Tier, key: string): Promise<void> {
    return this.#bucket.delete(this.#prefix + key);
  }

  async #has(key: string): Promise<boolean> {
    return (await this.#bucket.head(this.#prefix + key)) !== null;
  }
}
