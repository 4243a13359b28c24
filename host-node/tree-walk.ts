import type { BigIntStats } from "node:fs";
import { readdir, readlink } from "node:fs/promises";
import type { Answer } from "../ts/engine/driver.js";
import { nextTurn, turnIsOver } from "../ts/engine/event-loop.js";
import { type Engine, PIECE_BYTES } from "../ts/engine/protocol.js";
import { Disk } from "./disk.js";
import { InputFile, inputError } from "./input-file.js";
import { stampOf } from "./notes.js";
import { isSameFile, joinBytes } from "./paths.js";
import type { PutPathOptions } from "./put-path.js";
import { WriteBack } from "./write-back.js";

const NAMES_PER_BATCH = 512;
const END_OF_NAME = Buffer.of(0);

interface Child {
  name: Buffer;
  path: Buffer;
  stats: BigIntStats;
}

export interface WalkOptions extends PutPathOptions {
  /** The store's own directory, which is left out. */
  store: BigIntStats | undefined;
  /** Whether the engine has notes by which to tell unchanged files. */
  canReuse: boolean;
}

/** Feeds a directory to an upload, depth first and in the order of its names' bytes. */
export class TreeWalk {
  readonly #engine: Engine;
  readonly #upload: number;
  readonly #options: WalkOptions;
  readonly #disk = new Disk();
  readonly #buffer = Buffer.allocUnsafeSlow(PIECE_BYTES);
  readonly #writeBack = new WriteBack();
  #done = 0;

  constructor(engine: Engine, upload: number, options: WalkOptions) {
    this.#engine = engine;
    this.#upload = upload;
    this.#options = options;
  }

  async addContents(directory: Buffer): Promise<void> {
    // Latin-1 keeps every byte and their order, and is far cheaper than a Buffer for each name.
    const listing = (await reading(directory, () => readdir(directory, "latin1"))).toSorted();
    for (let start = 0; start < listing.length; start += NAMES_PER_BATCH) {
      const names = listing.slice(start, start + NAMES_PER_BATCH);
      const children: Child[] = [];
      for (const name of await this.#admit(names.map((text) => Buffer.from(text, "latin1")))) {
        if (turnIsOver()) await nextTurn();
        const path = joinBytes(directory, name);
        children.push({ name, path, stats: await reading(path, () => this.#disk.lstat(path)) });
      }
      for (const child of await this.#reuse(children)) {
        if (turnIsOver()) await nextTurn();
        this.#options.signal?.throwIfAborted();
        await this.#add(child);
      }
    }
  }

  async #admit(names: Buffer[]): Promise<Buffer[]> {
    if (!this.#options.exclude?.length) return names;
    const { admit } = await this.#engine.request("admit", {
      upload: this.#upload,
      names: names.map((name) => name.toString("hex")),
    });
    return names.filter((_, index) => admit[index]);
  }

  /** Adds the files that have not changed since the last put, and gives the other children. */
  async #reuse(children: Child[]): Promise<Child[]> {
    const { canReuse, signal, onProgress } = this.#options;
    const files = canReuse ? children.filter(({ stats }) => stats.isFile()) : [];
    if (files.length === 0) return children;
    const data = Buffer.concat(files.flatMap((it) => [stampOf(it.stats), it.name, END_OF_NAME]));
    let reused = new Set<Child>();
    const onData = (verdicts: Uint8Array): void => {
      reused = new Set(files.filter((_, index) => verdicts[index]));
    };
    await this.#engine.request("reuse", { upload: this.#upload }, { data, onData, signal });
    for (const { stats } of reused) this.#done += Number(stats.size);
    onProgress?.({ done: this.#done });
    return children.filter((child) => !reused.has(child));
  }

  async #add({ name: bytes, path, stats }: Child): Promise<void> {
    const [upload, name] = [this.#upload, bytes.toString("hex")];
    if (stats.isFile()) {
      await InputFile.use(this.#disk, path, (file) => this.#addFile(file, name));
    } else if (stats.isSymbolicLink()) {
      const target = await reading(path, () => readlink(path, "hex"));
      await this.#engine.request("link", { upload, name, target });
    } else if (!stats.isDirectory()) {
      this.#warnOfSpecialFile(path.toString());
    } else if (!isSameFile(stats, this.#options.store)) {
      await this.#engine.request("enter", { upload, name });
      await this.addContents(path);
      await this.#engine.request("leave", { upload });
    }
  }

  async #addFile(file: InputFile, name: string): Promise<void> {
    const upload = this.#upload;
    const stamp = await file.stamp(this.#writeBack);
    const closing = { upload, name, executable: file.isExecutable, stamp };
    const { signal, onProgress } = this.#options;
    do {
      const data = await file.read(this.#buffer);
      await (file.isAtEnd
        ? this.#engine.request("file", closing, { data, signal })
        : this.#engine.request("write", { upload }, { data, signal }));
      this.#done += data.length;
      onProgress?.({ done: this.#done });
    } while (!file.isAtEnd);
  }

  #warnOfSpecialFile(path: string): void {
    const message = `skipped ${path}: it is a socket, a FIFO or a device`;
    if (this.#options.onWarning) this.#options.onWarning({ path, message });
    else process.emitWarning(message, "CairnWarning");
  }
}

async function reading<T>(path: Buffer, read: () => Answer<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    throw inputError(error, path);
  }
}
