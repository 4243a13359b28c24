import { invalidInput } from "./errors.js";
import type { Engine, Opened, Selection, TreeItem } from "./protocol.js";
import { ignore } from "./signals.js";
import type { LongCallOptions } from "./types.js";

const EMPTY: Uint8Array<ArrayBuffer> = new Uint8Array();

export interface Piece {
  data: Uint8Array<ArrayBuffer>;
  /** For a tree, what the data holds. */
  items: TreeItem[];
}

/** Reads a file or a tree piece by piece, and only when asked. */
export class Download {
  readonly opened: Opened;
  readonly #engine: Engine;
  #first: Piece | undefined;
  #reader: number | null;

  private constructor(engine: Engine, opened: Opened, first: Piece) {
    this.opened = opened;
    this.#engine = engine;
    this.#first = first;
    this.#reader = opened.reader;
  }

  static async open(engine: Engine, selection: Selection, signal?: AbortSignal): Promise<Download> {
    const first: Piece = { data: EMPTY, items: [] };
    const opened = await engine.request("get", selection, { signal, onData: copyInto(first) });
    return new Download(engine, opened, first);
  }

  /** Gives `undefined` at the end. */
  async next(): Promise<Piece | undefined> {
    const first = this.#first;
    this.#first = undefined;
    if (first?.data.length) return first;

    const reader = this.#takeReader();
    if (reader === null) return undefined;
    const piece: Piece = { data: EMPTY, items: [] };
    const reply = await this.#engine.request("next", { reader }, { onData: copyInto(piece) });
    this.#reader = reply.reader;
    piece.items = reply.items ?? [];
    return piece;
  }

  /** Must not be called while `next` is in flight. */
  release(): Promise<void> {
    return release(this.#engine, this.#takeReader());
  }

  #takeReader(): number | null {
    const reader = this.#reader;
    this.#reader = null;
    return reader;
  }
}

/** Reads a range into one array, copying each piece once. */
export async function getWhole(
  engine: Engine,
  selection: Selection,
  { signal, onProgress }: LongCallOptions,
): Promise<Uint8Array<ArrayBuffer>> {
  let bytes = EMPTY;
  let done = 0;
  let reader: number | null = null;
  const append = (data: Uint8Array): void => {
    bytes.set(data, done);
    done += data.length;
  };
  const begin = (data: Uint8Array, opened: Opened): void => {
    reader = opened.reader;
    bytes = allocate(opened.length);
    append(data);
  };
  try {
    await engine.request("get", selection, { signal, onData: begin });
    onProgress?.({ done, total: bytes.length });
    while (reader !== null) {
      ({ reader } = await engine.request("next", { reader }, { signal, onData: append }));
      onProgress?.({ done, total: bytes.length });
    }
    return bytes;
  } catch (error) {
    await release(engine, reader);
    throw error;
  }
}

function allocate(length: number): Uint8Array<ArrayBuffer> {
  try {
    return new Uint8Array(length);
  } catch {
    throw invalidInput(`${length} bytes do not fit in one array; use stream, or a range`);
  }
}

function copyInto(piece: Piece): (data: Uint8Array) => void {
  return (data) => {
    piece.data = data.slice();
  };
}

async function release(engine: Engine, reader: number | null): Promise<void> {
  if (reader !== null) await engine.request("release", { reader }).catch(ignore);
}
