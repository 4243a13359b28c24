import { invalidInput } from "../engine/errors.js";
import type { Opened, TreeItem } from "../engine/generated/records.js";
import type { Engine, Extras, Selection } from "../engine/protocol.js";
import { ignore } from "../engine/signals.js";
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

/**
 * Reads a range into one array, copying each piece once. Most reads end with their first reply,
 * and thousands may be queued, so this one object is all that such a read adds to its request.
 */
export class WholeRead implements Extras<"get"> {
  readonly signal: AbortSignal | undefined;
  readonly #engine: Engine;
  readonly #report: LongCallOptions["onProgress"];
  #bytes = EMPTY;
  #done = 0;
  #reader: number | null = null;

  constructor(engine: Engine, { signal, onProgress }: LongCallOptions) {
    this.signal = signal;
    this.#engine = engine;
    this.#report = onProgress;
  }

  run(selection: Selection): Promise<Uint8Array<ArrayBuffer>> {
    return this.#engine
      .request("get", selection, this)
      .then((opened) =>
        opened.reader === null && !this.#report ? this.#bytes : this.#readRest(opened),
      );
  }

  onData(data: Uint8Array, { reader }: Opened): void {
    this.#bytes = data.slice();
    this.#done = data.length;
    this.#reader = reader;
  }

  async #readRest({ length: total }: Opened): Promise<Uint8Array<ArrayBuffer>> {
    try {
      const bytes = allocate(total);
      bytes.set(this.#bytes);
      const onData = (data: Uint8Array): void => {
        bytes.set(data, this.#done);
        this.#done += data.length;
      };
      this.#report?.({ done: this.#done, total });
      while (this.#reader !== null) {
        const fields = { reader: this.#reader };
        const reply = await this.#engine.request("next", fields, { signal: this.signal, onData });
        this.#reader = reply.reader;
        this.#report?.({ done: this.#done, total });
      }
      return bytes;
    } finally {
      await release(this.#engine, this.#reader);
    }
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
