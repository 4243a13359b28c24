import type { BigIntStats } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { checkFlag, checkFunction, checkTexts, optional } from "../ts/engine/checks.js";
import { CairnError, invalidInput } from "../ts/engine/errors.js";
import { type Engine, type Labelled, PIECE_BYTES } from "../ts/engine/protocol.js";
import { checkLabel } from "../ts/store/arguments.js";
import type { PutOptions, PutResult } from "../ts/store/types.js";
import { putWhole, withUpload } from "../ts/store/upload.js";
import { Disk } from "./disk.js";
import { InputFile } from "./input-file.js";
import { Notes } from "./notes.js";
import { isSameFile } from "./paths.js";
import { fileError, hasCode } from "./system-errors.js";
import { TreeWalk } from "./tree-walk.js";

export interface PutPathOptions extends PutOptions {
  /** Globs for what to leave out of a directory. */
  exclude?: readonly string[];
  /** Reads all of a directory's files, even those that look unchanged since its last put. */
  reread?: boolean;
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
  const reread = optional(checkFlag, options.reread, "reread");
  optional(checkFunction, options.onWarning, "onWarning");

  const [realPath, stats] = await follow(path);
  if (stats.isFile()) return putFile(engine, labelled, realPath, options);
  if (!stats.isDirectory()) throw invalidInput(`${path} is neither a file nor a directory`);
  const store = storeDirectory === undefined ? undefined : (await follow(storeDirectory))[1];
  if (isSameFile(stats, store)) throw invalidInput(`${path} is the store itself`);
  let notes: Notes | undefined;
  let newNotes = new Uint8Array();
  const result = await withUpload(
    engine,
    { ...labelled, tree: true, exclude },
    options.signal,
    async (upload, storeId) => {
      notes = new Notes(stats, storeId);
      const data = reread ? undefined : await notes.load();
      const { reusable } = await engine.request("notes", { upload, now: Date.now() }, { data });
      const walk = new TreeWalk(engine, upload, { ...options, exclude, store, canReuse: reusable });
      await walk.addContents(realPath);
    },
    (bytes) => (newNotes = bytes.slice()),
  );
  await notes?.save(newNotes);
  return result;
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
