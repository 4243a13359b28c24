import { ignore } from "../ts/engine/signals.js";
import type { Request } from "./messages.js";

export interface Outcome {
  reply: unknown;
  data: Uint8Array | undefined;
}

/** Reads a file's next piece while the page is busy with the last one. */
export class ReadAhead {
  readonly #perform: (request: Request) => Promise<Outcome>;
  /** By reader. */
  readonly #pieces = new Map<unknown, Promise<Outcome>>();

  constructor(perform: (request: Request) => Promise<Outcome>) {
    this.#perform = perform;
  }

  perform(request: Request): Promise<Outcome> {
    const reader = readerOf(request.fields);
    const piece = this.#pieces.get(reader);
    if (!piece) return this.#perform(request);
    this.#pieces.delete(reader);
    if (request.operation === "next") return piece;
    // A reader cannot be released while it is in use.
    return piece.catch(ignore).then(() => this.#perform(request));
  }

  /** Comes after the reply has been handed to the mailbox, so that the reply leaves first. */
  follow(request: Request, reply: unknown): void {
    if (request.operation !== "next" || readerOf(reply) === null) return;
    const piece = this.#perform({ ...request, mayAbort: false });
    piece.catch(ignore);
    this.#pieces.set(readerOf(reply), piece);
  }
}

function readerOf(fields: unknown): unknown {
  return (fields as { reader?: number | null }).reader;
}
