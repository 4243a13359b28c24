// Where a transfer's bytes come from: another engine, a server or a bundle.

import type { CairnError } from "../engine/errors.js";
import type { Engine } from "../engine/protocol.js";
import type { Http } from "./http.js";
import { exchange } from "./pump.js";

/** No message is longer than a list of entries may be. */
const MAX_MESSAGE = 64 << 20;
const CODES = new Set(["NOT_FOUND", "CORRUPT", "NO_SPACE", "INVALID_INPUT", "READ_ONLY"]);

export interface Sender {
  offer(ids: string[], pages?: string): Promise<Uint8Array>;
  supply(wants: string): Promise<Uint8Array>;
}

export class EngineSender implements Sender {
  readonly engine: Engine;

  constructor(engine: Engine) {
    this.engine = engine;
  }

  async offer(ids: string[], pages?: string): Promise<Uint8Array> {
    return (await exchange(this.engine, "offer", { ids, pages })).data;
  }

  async supply(wants: string): Promise<Uint8Array> {
    return (await exchange(this.engine, "supply", { wants })).data;
  }
}

/** A `cairn serve`. */
export class Server implements Sender {
  readonly #http: Http;

  constructor(http: Http) {
    this.#http = http;
  }

  offer(ids: string[], pages?: string): Promise<Uint8Array> {
    return this.#post(pages ? `offer?pages=${pages}` : "offer", JSON.stringify(ids));
  }

  supply(wants: string): Promise<Uint8Array> {
    return this.#post("supply", wants);
  }

  /** Each write moves a transfer on, so none is sent twice. */
  async write(route: string, body: Uint8Array | undefined, token = ""): Promise<object> {
    const headers = { Authorization: `Bearer ${token}` };
    const reply = parse(await this.#post(route, body as Uint8Array<ArrayBuffer>, headers));
    if (!reply) throw this.#http.error("IO", "the server's reply is malformed");
    return reply;
  }

  close(): void {
    this.#http.close();
  }

  #post(
    route: string,
    body: RequestInit["body"],
    authority?: Record<string, string>,
  ): Promise<Uint8Array> {
    const { origin, pathname } = this.#http.url;
    const url = new URL(`${origin}${pathname.replace(/\/$/, "")}/sync/${route}`);
    return this.#http.run(url, !authority, async (line) => {
      const { ok, status } = await line.send({ method: "POST", body }, authority);
      const answer = await this.#http.body(line, MAX_MESSAGE);
      if (ok) return answer;
      const { code, message, reason } = (parse(answer) ?? {}) as Partial<CairnError>;
      if (!code || !message) throw this.#http.refusal(status);
      throw this.#http.error(CODES.has(code) ? code : "IO", message, reason ?? undefined);
    });
  }
}

function parse(json: Uint8Array): object | undefined {
  try {
    const value: unknown = JSON.parse(new TextDecoder().decode(json));
    return typeof value === "object" && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}
