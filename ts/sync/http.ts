import { checkCount, optional } from "../engine/checks.js";
import { CairnError, invalidInput, messageOf } from "../engine/errors.js";
import { sleep } from "../engine/signals.js";
import { Connection, Interruption, type Target } from "../fetch/connection.js";
import type { RemoteOptions } from "./types.js";

const TIMEOUT = 30_000;
const PAUSES = [200, 1000];

export type Pieces = Uint8Array<ArrayBuffer>[];

/** Requests to one place, all of which end when it is closed. */
export class Http {
  readonly url: URL;
  readonly #target: Omit<Target, "url">;
  readonly #closer = new AbortController();

  constructor(url: URL, { headers, credentials, timeout }: RemoteOptions) {
    this.url = url;
    if (url.username || url.password)
      throw invalidInput("a password belongs in headers, not in the URL");
    const patience = Math.min(optional(checkCount, timeout, "timeout") ?? TIMEOUT, 2 ** 31 - 1);
    try {
      const { signal } = this.#closer;
      this.#target = { headers: new Headers(headers), credentials, timeout: patience, signal };
    } catch (cause) {
      throw invalidInput(`invalid headers: ${messageOf(cause)}`);
    }
  }

  /** Makes up to three attempts if `mayRepeat`. */
  async run<T>(
    url: URL,
    mayRepeat: boolean,
    attempt: (line: Connection) => Promise<T>,
  ): Promise<T> {
    for (let count = 0; ; count++) {
      const pause = mayRepeat ? PAUSES[count] : undefined;
      const line = new Connection({ ...this.#target, url: url.href });
      const began = Date.now();
      try {
        return await attempt(line);
      } catch (cause) {
        if (!(cause instanceof Interruption)) throw cause;
        if (pause === undefined || Date.now() - began >= this.#target.timeout) {
          throw this.error("IO", cause.message);
        }
      } finally {
        line.close();
      }
      await sleep(pause);
    }
  }

  /** It leaves out the query, which may be a secret. */
  error(code: CairnError["code"], message: string, reason?: CairnError["reason"]): CairnError {
    return new CairnError(code, `${this.url.origin}${this.url.pathname}: ${message}`, { reason });
  }

  refusal(status: number): Error {
    const message = `the server answered ${status}`;
    if (status >= 500 || status === 408 || status === 429) return new Interruption(message);
    return this.error(status === 404 || status === 410 ? "NOT_FOUND" : "IO", message);
  }

  async body(line: Connection, limit: number): Promise<Uint8Array> {
    const pieces: Uint8Array[] = [];
    let size = 0;
    for (let piece = await line.read(); piece; piece = await line.read()) {
      size += piece.length;
      if (size > limit) throw this.error("IO", "the server sent more than it should");
      pieces.push(piece);
    }
    return joined(pieces);
  }

  close(): void {
    this.#closer.abort();
  }
}

export function joined(pieces: readonly Uint8Array[]): Uint8Array {
  const all = new Uint8Array(pieces.reduce((size, piece) => size + piece.length, 0));
  let offset = 0;
  for (const piece of pieces) {
    all.set(piece, offset);
    offset += piece.length;
  }
  return all;
}

/** The URL that `location` is, if it is one of HTTP. */
export function webUrlOf(location: unknown, base?: string): URL | undefined {
  if (typeof location !== "string" && !(location instanceof URL)) return undefined;
  try {
    const url = new URL(location, base);
    return /^https?:$/.test(url.protocol) ? url : undefined;
  } catch {
    return undefined;
  }
}
