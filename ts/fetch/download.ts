import { hasMadeRoom } from "../engine/cache-mode.js";
import { CairnError, hasCode } from "../engine/errors.js";
import { type Engine, type Labelled, PIECE_BYTES } from "../engine/protocol.js";
import { ignore } from "../engine/signals.js";
import type { Store } from "../store/store.js";
import type { LongCallOptions } from "../store/types.js";
import { withUpload } from "../store/upload.js";
import type { Target } from "./connection.js";
import { type StoredFile, refuseStrayPage, storableType } from "./responses.js";
import { SavedParts } from "./saved-parts.js";
import { Restart, Transfer } from "./transfer.js";
import type { Version } from "./version.js";

/** The most that a closed tab loses of a download. */
const PART_BYTES = 8 << 20;
const MAX_ATTEMPTS = 3;

export interface Job extends Target, Pick<LongCallOptions, "onProgress"> {
  name: string;
  /** `expect` is the ref that the file must have, if that is known. */
  fields: Labelled & { expect?: string };
}

type Write = (data: Uint8Array) => Promise<void>;

/** Brings one URL into the store. Its name appears only when all of it is there. */
export class Download {
  readonly #store: Store;
  readonly #engine: Engine;
  readonly #job: Job;
  readonly #parts: SavedParts;

  constructor(store: Store, engine: Engine, job: Job) {
    this.#store = store;
    this.#engine = engine;
    this.#job = job;
    this.#parts = new SavedParts(store, job.name, job.fields.expect ?? job.url);
  }

  async run(): Promise<StoredFile> {
    for (let attempt = 1; ; attempt++) {
      try {
        const result = await this.#attempt();
        await this.#parts.discard();
        return result;
      } catch (error) {
        const isRestart = error instanceof Restart;
        if (isRestart || hasCode(error, "CORRUPT")) await this.#parts.discard();
        if (hasMadeRoom(error) && attempt < MAX_ATTEMPTS) continue;
        if (!isRestart) throw error;
        if (attempt < MAX_ATTEMPTS) continue;
        throw new CairnError("IO", `cannot download ${this.#job.url}: ${error.message}`);
      }
    }
  }

  async #attempt(): Promise<StoredFile> {
    const { url, fields, signal, onProgress } = this.#job;
    const { refs, end } = await this.#parts.find();
    const transfer = new Transfer(this.#job, fields.expect !== undefined, end);
    try {
      const version = await transfer.start();
      if (!fields.expect && !fields.label.type) refuseStrayPage(url, version.type);
      const label = { ...fields.label, type: fields.label.type ?? storableType(version.type) };
      const report = (done: number): void => {
        // A body that is compressed in secret outgrows its stated length.
        const total = version.size ?? -1;
        onProgress?.({ done, total: done <= total ? total : undefined });
      };
      const { ref, size } = await withUpload(
        this.#engine,
        { ...fields, label },
        signal,
        async (upload) => {
          const write: Write = async (bytes) => {
            for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
              const data = bytes.subarray(start, start + PIECE_BYTES);
              await this.#engine.request("write", { upload }, { data, signal });
            }
          };
          report(end?.offset ?? 0);
          await this.#replay(refs, write);
          await this.#receive(transfer, version, end?.offset ?? 0, write, report);
        },
      );
      return { ref, size, type: label.type ?? null };
    } catch (error) {
      // The saved parts may be what is wrong.
      if (hasCode(error, "CORRUPT") && refs.length > 0) throw new Restart(error.message);
      if (hasCode(error, "CORRUPT")) throw new CairnError("CORRUPT", `${url}: ${error.message}`);
      throw error;
    } finally {
      transfer.close();
    }
  }

  async #replay(refs: string[], write: Write): Promise<void> {
    for (const ref of refs) {
      const bytes = await this.#store.get(ref).catch((error: unknown) => {
        throw hasCode(error, "NOT_FOUND") ? new Restart("a saved part was deleted") : error;
      });
      await write(bytes);
    }
  }

  /** A part is saved first, so that the upload finds its chunks in the store. */
  async #receive(
    transfer: Transfer,
    version: Version,
    offset: number,
    write: Write,
    report: (done: number) => void,
  ): Promise<void> {
    const part = new Uint8Array(Math.min(PART_BYTES, Math.max(PIECE_BYTES, version.size ?? 0)));
    let filled = 0;
    const save = async (): Promise<void> => {
      // With all of the file saved, there would be no range left to ask for.
      const isResumable = transfer.canResume && filled > 0 && offset + filled < (version.size ?? 0);
      if (isResumable) await this.#parts.save(version, offset, part.subarray(0, filled));
    };
    const read = (): Promise<Uint8Array | undefined> =>
      transfer.read().catch(async (error: unknown) => {
        if (!(error instanceof Restart)) await save().catch(ignore);
        throw error;
      });

    for (let bytes = await read(); bytes; bytes = bytes.length > 0 ? bytes : await read()) {
      const taken = bytes.subarray(0, part.length - filled);
      bytes = bytes.subarray(taken.length);
      part.set(taken, filled);
      filled += taken.length;
      if (filled === part.length) {
        await save();
        await write(part);
        [offset, filled] = [offset + filled, 0];
      }
      report(offset + filled);
    }
    await write(part.subarray(0, filled));
  }
}
