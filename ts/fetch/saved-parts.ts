import { hasCode } from "../engine/errors.js";
import type { Store } from "../store/store.js";
import type { Entry } from "../store/types.js";
import { fingerprint } from "./fingerprint.js";
import type { Position } from "./transfer.js";
import type { Version } from "./version.js";

/** Leaves room for the suffix within a name's 1,024 bytes. */
const LONGEST_WHOLE_NAME = 990;

/**
 * What has come of an unfinished download, as entries named `NAME#part-OFFSET`. The finished file
 * shares their chunks, so nothing is stored twice.
 */
export class SavedParts {
  readonly #store: Store;
  readonly #prefix: string;
  readonly #source: string;

  /** `source` is the ref that is wanted, or else the URL. Parts of anything else are not used. */
  constructor(store: Store, name: string, source: string) {
    this.#store = store;
    const fits = new TextEncoder().encode(name).length <= LONGEST_WHOLE_NAME;
    this.#prefix = `${fits ? name : fingerprint(name)}#part-`;
    // A URL may carry a signature.
    this.#source = fingerprint(source);
  }

  /** The parts of one version that follow each other from the start, and where they end. */
  async find(): Promise<{ refs: string[]; end?: Position }> {
    const parts = new Map((await this.#list()).map((part) => [part.name, part]));
    const version = parts.get(`${this.#prefix}0`)?.meta.version;
    const refs = [];
    let offset = 0;
    for (let part; (part = parts.get(this.#prefix + offset)); offset += part.size) {
      if (part.meta.source !== this.#source || part.meta.version !== version || !part.size) break;
      refs.push(part.ref);
    }
    return { refs, end: version && offset ? { version: JSON.parse(version), offset } : undefined };
  }

  /** Where there is no room for a part, the file itself may yet fit. */
  async save(version: Version, offset: number, bytes: Uint8Array): Promise<void> {
    const meta = { source: this.#source, version: JSON.stringify(version) };
    try {
      await this.#store.put(bytes, { name: this.#prefix + offset, meta });
    } catch (error) {
      if (!hasCode(error, "NO_SPACE")) throw error;
    }
  }

  async discard(): Promise<void> {
    const names = (await this.#list()).flatMap((part) => part.name ?? []);
    try {
      if (names.length > 0) await this.#store.delete(names);
    } catch (error) {
      if (!hasCode(error, "NOT_FOUND")) throw error;
      // Another download of the same file is tidying up too.
      await this.discard();
    }
  }

  async #list(): Promise<Entry[]> {
    const parts = [];
    for await (const entry of this.#store.list({ prefix: this.#prefix })) {
      if (entry.meta.source && entry.meta.version) parts.push(entry);
    }
    return parts;
  }
}
