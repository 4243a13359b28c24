import { checkFlag, optional } from "../ts/engine/checks.js";
import { nextTurn, turnIsOver } from "../ts/engine/event-loop.js";
import type { Engine } from "../ts/engine/protocol.js";
import { checkSelection } from "../ts/store/arguments.js";
import { Download, type Piece } from "../ts/store/download.js";
import type { GetOptions, LongCallOptions } from "../ts/store/types.js";
import { Disk } from "./disk.js";
import { replaceWhole } from "./output-target.js";
import { SparseFile } from "./sparse-file.js";
import { fileError } from "./system-errors.js";
import { TreeWriter } from "./tree-writer.js";

export interface GetPathOptions extends GetOptions {
  /** Replaces what is at the target, unless that is or holds the store. */
  force?: boolean;
}

export interface GetResult {
  ref: string;
  kind: "file" | "tree";
  /** The bytes written. */
  size: number;
}

/** Writes a file or a tree to `path`, where it appears whole or not at all. */
export async function getPath(
  engine: Engine,
  id: string,
  path: string,
  storeDirectory: string | undefined,
  options: GetPathOptions,
): Promise<GetResult> {
  const selection = { ...checkSelection(id, options), trees: true };
  const force = optional(checkFlag, options.force, "force") ?? false;
  const download = await Download.open(engine, selection, options.signal);
  const { ref, kind, length, size } = download.opened;
  const total = kind === "file" ? length : size;
  const write = kind === "file" ? writeFile : writeTree;
  try {
    await replaceWhole({ path, kind, force, storeDirectory }, (draft) =>
      write(new Disk(), draft, piecesOf(download, total, options)),
    );
    return { ref, kind, size: total };
  } catch (error) {
    throw fileError(error, "write", path);
  } finally {
    await download.release();
  }
}

async function* piecesOf(
  download: Download,
  total: number,
  { signal, onProgress }: LongCallOptions,
): AsyncGenerator<Piece> {
  let done = 0;
  for (let piece = await download.next(); piece; piece = await download.next()) {
    yield piece;
    done += piece.data.length;
    onProgress?.({ done, total });
    signal?.throwIfAborted();
  }
}

function writeFile(disk: Disk, path: string, pieces: AsyncIterable<Piece>): Promise<void> {
  return disk.withFile(path, "wx", async (fd) => {
    const file = new SparseFile(disk, fd);
    for await (const { data } of pieces) await file.append(data);
  });
}

async function writeTree(disk: Disk, path: string, pieces: AsyncIterable<Piece>): Promise<void> {
  await disk.mkdir(path);
  const writer = new TreeWriter(disk, path);
  try {
    for await (const { data, items } of pieces) {
      let offset = 0;
      for (const item of items) {
        if (turnIsOver()) await nextTurn();
        const length = "length" in item ? item.length : 0;
        await writer.add(item, data.subarray(offset, offset + length));
        offset += length;
      }
    }
  } finally {
    await writer.closeFile();
  }
}
