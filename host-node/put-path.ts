import type { BigIntStats } from "node:fs";
import { readdir, readlink, realpath, stat } from "node:fs/promises";
import { checkFunction, checkLabel, checkTexts, optional } from "../ts/arguments.js";
import type { Answer } from "../ts/driver.js";
import { CairnError, invalidInput } from "../ts/errors.js";
import { nextTurn, turnIsOver } from "../ts/event-loop.js";
import { type Engine, type Labelled, PIECE_BYTES } from "../ts/protocol.js";
import type { PutOptions, PutResult } from "../ts/types.js";
import { putWhole, withUpload } from "../ts/upload.js";
import { Disk } from "./disk.js";
import { InputFile, inputError } from "./input-file.js";
import { isSameFile, joinBytes } from "./paths.js";
import { fileError, hasCode } from "./system-errors.js";

const NAMES_PER_BATCH = 512;

export interface PutPathOptions extends PutOptions {
  /** Globs for what to leave out of a directory. */
  exclude?: readonly string[];
  /** Hears of each socket, FIFO and device that is skipped. The default is a process warning. */
  onWarning?: (warning: { path: string; message: string }) => void;
}

/** Stores a file or a directory. `path` itself may be a symbolic link. */
export async function putPath(
  engine: Engine,
  path: string,
  storeDirectory: string | undefined,
  options: PutPathOptions,
): Promise<PutResult> {
  const labelled = checkLabel(options);
  const exclude = optional(checkTexts, options.exclude, "exclude") ?? [];
  optional(checkFunction, options.onWarning, "onWarning");

  const [realPath, stats] = await follow(path);
  if (stats.isFile()) return putFile(engine, labelled, realPath, options);
  if (!stats.isDirectory()) throw invalidInput(`${path} is neither a file nor a directory`);
  const store = storeDirectory === undefined ? undefined : (await follow(storeDirectory))[1];
  if (isSameFile(stats, store)) throw invalidInput(`${path} is the store itself`);
  return withUpload(engine, { ...labelled, tree: true, exclude }, options.signal, (upload) =>
    new TreeWalk(engine, upload, store, { ...options, exclude }).addContents(realPath),
  );
}

async function follow(path: string): Promise<[Buffer, BigIntStats]> {
  try {
    const realPath = await realpath(path, "buffer");
    return [realPath, await stat(realPath, { bigint: true })];
  } catch (error) {
    if (hasCode(error, "ENOENT")) throw new CairnError("NOT_FOUND", `${path} does not exist`);
    throw fileError(error, "read", path);
  }
}

function putFile(
  engine: Engine,
  labelled: Labelled,
  path: Buffer,
  options: PutPathOptions,
): Promise<PutResult> {
  const { signal, onProgress } = options;
  return InputFile.use(new Disk(), path, async (file) => {
    const buffer = Buffer.allocUnsafeSlow(Math.min(file.size + 1, PIECE_BYTES));
    if (file.size <= PIECE_BYTES)
      return putWhole(engine, labelled, await file.read(buffer), options);
    return withUpload(engine, labelled, signal, async (upload) => {
      for (let done = 0; !file.isAtEnd;) {
        const data = await file.read(buffer);
        await engine.request("write", { upload }, { data, signal });
        done += data.length;
        onProgress?.({ done, total: file.size });
      }
    });
  });
}

/** Feeds a directory to an upload, depth first and in the order of its names' bytes. */
class TreeWalk {
  readonly #engine: Engine;
  readonly #upload: number;
  readonly #store: BigIntStats | undefined;
  readonly #options: PutPathOptions;
  readonly #disk = new Disk();
  readonly #buffer = Buffer.allocUnsafeSlow(PIECE_BYTES);
  #done = 0;

  constructor(
    engine: Engine,
    upload: number,
    store: BigIntStats | undefined,
    options: PutPathOptions,
  ) {
    this.#engine = engine;
    this.#upload = upload;
    this.#store = store;
    this.#options = options;
  }

  async addContents(directory: Buffer): Promise<void> {
    // Latin-1 keeps every byte and their order, and is far cheaper than a Buffer for each name.
    const listing = (await reading(directory, () => readdir(directory, "latin1"))).toSorted();
    for (let start = 0; start < listing.length; start += NAMES_PER_BATCH) {
      const names = listing.slice(start, start + NAMES_PER_BATCH);
      for (const name of await this.#admit(names.map((text) => Buffer.from(text, "latin1")))) {
        if (turnIsOver()) await nextTurn();
        this.#options.signal?.throwIfAborted();
        await this.#add(joinBytes(directory, name), name.toString("hex"));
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

  async #add(path: Buffer, name: string): Promise<void> {
    const upload = this.#upload;
    const stats = await reading(path, () => this.#disk.lstat(path));
    if (stats.isFile()) {
      await InputFile.use(this.#disk, path, (file) => this.#addFile(file, name));
    } else if (stats.isSymbolicLink()) {
      const target = await reading(path, () => readlink(path, "hex"));
      await this.#engine.request("link", { upload, name, target });
    } else if (!stats.isDirectory()) {
      this.#warnOfSpecialFile(path.toString());
    } else if (!isSameFile(stats, this.#store)) {
      await this.#engine.request("enter", { upload, name });
      await this.addContents(path);
      await this.#engine.request("leave", { upload });
    }
  }

  async #addFile(file: InputFile, name: string): Promise<void> {
    const upload = this.#upload;
    const executable = file.isExecutable;
    const { signal, onProgress } = this.#options;
    do {
      const data = await file.read(this.#buffer);
      await (file.isAtEnd
        ? this.#engine.request("file", { upload, name, executable }, { data, signal })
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
