import { viewOf } from "../engine/checks.js";
import { invalidInput } from "../engine/errors.js";
import { nextTurn, turnIsOver } from "../engine/event-loop.js";
import { PIECE_BYTES } from "../engine/protocol.js";
import { ignore } from "../engine/signals.js";
import type { Chunks } from "./sources.js";

const EMPTY: Uint8Array = new Uint8Array();
const encoder = new TextEncoder();

/** Regroups chunks of any size into the pieces of an upload, reading no further than it must. */
export class Pieces {
  readonly #chunks: Chunks;
  /** What is left of the current chunk. */
  #bytes = EMPTY;
  #text = "";
  #buffer = EMPTY;
  #isDrained = false;

  constructor(chunks: Chunks) {
    this.#chunks = chunks;
  }

  /** Valid until the next call. The last piece, and no other, is short; it may be empty. */
  async next(): Promise<Uint8Array> {
    let filled = 0;
    while (filled < PIECE_BYTES && (this.#bytes.length > 0 || (await this.#refill()))) {
      const part = this.#bytes.subarray(0, PIECE_BYTES - filled);
      this.#bytes = this.#bytes.subarray(part.length);
      if (part.length === PIECE_BYTES) return part;
      this.#append(part, filled);
      filled += part.length;
    }
    return this.#buffer.subarray(0, filled);
  }

  /** Does not wait, because a stalled producer may never answer. */
  cancel(): void {
    if (this.#isDrained) return;
    this.#isDrained = true;
    Promise.resolve()
      .then(() => this.#chunks.cancel())
      .catch(ignore);
  }

  /** Returns false at the end of the source. */
  async #refill(): Promise<boolean> {
    if (this.#text === "") {
      if (this.#isDrained) return false;
      const { done, value } = await this.#chunks.next();
      if (done) this.#isDrained = true;
      else if (typeof value === "string") this.#text = value;
      else this.#bytes = viewOf(value) ?? refuseChunk();
    }
    if (this.#text !== "") this.#encodeSomeText();
    if (turnIsOver()) await nextTurn();
    return true;
  }

  #encodeSomeText(): void {
    const splitsPair = (this.#text.codePointAt(PIECE_BYTES - 1) ?? 0) > 0xffff;
    const end = splitsPair ? PIECE_BYTES + 1 : PIECE_BYTES;
    this.#bytes = encoder.encode(this.#text.slice(0, end));
    this.#text = this.#text.slice(end);
  }

  /** Copies, because a producer may reuse its buffer. Grows, because most sources are small. */
  #append(part: Uint8Array, filled: number): void {
    if (filled + part.length > this.#buffer.length) {
      const larger = new Uint8Array(Math.min(PIECE_BYTES, 4 * (filled + part.length)));
      larger.set(this.#buffer.subarray(0, filled));
      this.#buffer = larger;
    }
    this.#buffer.set(part, filled);
  }
}

function refuseChunk(): never {
  throw invalidInput("a stream must give strings or bytes");
}
