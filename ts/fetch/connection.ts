import { CairnError, messageOf } from "../engine/errors.js";
import { ignore, watch } from "../engine/signals.js";

export interface Target {
  url: string;
  headers: Headers;
  credentials?: RequestCredentials;
  /** How many milliseconds the server may stay silent. */
  timeout: number;
  signal: AbortSignal;
}

/** A failure that another request may not meet. */
export class Interruption extends Error {}

/** Throws for a status that asks the client to try again. */
export function checkAvailable(status: number): void {
  if (status >= 500 || status === 408 || status === 429) throw new Interruption(`status ${status}`);
}

/** One request, which ends when its server falls silent. */
export class Connection {
  readonly #target: Target;
  readonly #aborter = new AbortController();
  readonly #stopWatching: () => void;
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;

  constructor(target: Target) {
    this.#target = target;
    this.#stopWatching = watch(target.signal, () => this.close());
  }

  /** Gives a response with status 200, or with 206 or 416 if `offset` is not 0. */
  async request(offset: number): Promise<Response> {
    const { url } = this.#target;
    // Without `If-Range`, which other origins would have to allow. The answer is compared instead.
    const response = await this.send({}, offset > 0 ? { Range: `bytes=${offset}-` } : {});
    const { status } = response;
    if (status === 200 || (offset > 0 && (status === 206 || status === 416))) return response;
    checkAvailable(status);
    const code = status === 404 || status === 410 ? "NOT_FOUND" : "IO";
    throw new CairnError(code, `${url} answered with status ${status}`);
  }

  /** Gives a response of any status, whose body comes through `read`. */
  async send(init: RequestInit, added: Record<string, string> = {}): Promise<Response> {
    const { url, credentials } = this.#target;
    this.#target.signal.throwIfAborted();
    const headers = new Headers(this.#target.headers);
    for (const [name, value] of Object.entries(added)) headers.set(name, value);
    const { signal } = this.#aborter;
    const response = await this.#guard(
      fetch(url, { ...init, headers, credentials, signal, cache: "no-store" }),
    );
    this.#reader = response.body?.getReader();
    return response;
  }

  /** Gives `undefined` at the end of the body. */
  async read(): Promise<Uint8Array | undefined> {
    return this.#reader && (await this.#guard(this.#reader.read())).value;
  }

  close(): void {
    this.#stopWatching();
    this.#aborter.abort();
    this.#reader?.closed.catch(ignore);
  }

  async #guard<T>(step: Promise<T>): Promise<T> {
    const { signal, timeout } = this.#target;
    const timer = setTimeout(() => this.close(), timeout);
    try {
      return await step;
    } catch (cause) {
      signal.throwIfAborted();
      const isSilent = this.#aborter.signal.aborted;
      throw new Interruption(isSilent ? `nothing came for ${timeout} ms` : describe(cause), {
        cause,
      });
    } finally {
      clearTimeout(timer);
    }
  }
}

/** Node says only "fetch failed", and keeps the reason in the cause. */
function describe(error: unknown): string {
  return messageOf((error as Error | undefined)?.cause ?? error) || messageOf(error);
}
