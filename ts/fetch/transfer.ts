import { CairnError } from "../engine/errors.js";
import { sleep, unlessAborted } from "../engine/signals.js";
import { Connection, Interruption, type Target } from "./connection.js";
import { isDoubtful, sequelOf, tailAfter } from "./ending.js";
import { refuseStrayPage, refuseUndecoded } from "./responses.js";
import { type Version, continues, isIdentified, versionOf } from "./version.js";

/** How often in a row a request may fail without bringing a byte. */
const MAX_FAILURES = 4;
const FIRST_PAUSE_MILLISECONDS = 100;
const MAGIC_BYTES = 4;

/** The bytes so far are no use, and the download has to begin again. */
export class Restart extends Error {}

export interface Position {
  version: Version;
  offset: number;
}

/** The bytes of one version of a file, over as many connections as it takes. */
export class Transfer {
  readonly #target: Target;
  readonly #isVerified: boolean;
  #connection: Connection | undefined;
  #version: Version | undefined;
  #offset: number;
  #failures = 0;
  #response: Response | undefined;
  #tail: Uint8Array = new Uint8Array();

  /** `isVerified` says that a hash will judge the result, whatever the server can promise. */
  constructor(target: Target, isVerified: boolean, from?: Position) {
    this.#target = target;
    this.#isVerified = isVerified;
    this.#version = from?.version;
    this.#offset = from?.offset ?? 0;
  }

  get canResume(): boolean {
    const version = this.#version;
    return !!version?.size && (this.#isVerified || isIdentified(version));
  }

  start(): Promise<Version> {
    return this.#persevere(async (_, version) => version);
  }

  /** Gives `undefined` once the whole file has come. */
  read(): Promise<Uint8Array | undefined> {
    return this.#persevere(async (connection, version) => {
      const [bytes, response] = [await connection.read(), this.#response as Response];
      if (bytes) this.#count(response, bytes);
      else await this.#checkEnd(response, version);
      return bytes;
    });
  }

  close(): void {
    this.#connection?.close();
    this.#connection = undefined;
  }

  #count(response: Response, bytes: Uint8Array): void {
    if (this.#offset < MAGIC_BYTES && !this.#isVerified) {
      const start = tailAfter(this.#tail, bytes.subarray(0, MAGIC_BYTES));
      refuseUndecoded(this.#target.url, response, start);
    }
    this.#offset += bytes.length;
    this.#tail = tailAfter(this.#tail, bytes);
    this.#failures = 0;
  }

  async #checkEnd(response: Response, version: Version): Promise<void> {
    const [length, { size }] = [this.#offset, version];
    // Another origin may hide that its body is compressed, and the size is then not the file's.
    if (size !== null && (response.status === 206 || response.type !== "cors")) {
      if (length !== size) throw new Interruption(`${length} bytes came, of ${size}`);
    } else if (isDoubtful(response, length)) {
      const sequel = await sequelOf(this.#target, length, this.#tail);
      // What names no version may be made afresh for each request, and differ each time.
      const isFile = version.etag !== null || version.modified !== null;
      if (sequel === "goes on" || (isFile && (sequel === "shorter" || sequel === "other"))) {
        throw new Interruption(`the body was cut off after ${length} bytes`);
      }
    }
  }

  async #persevere<T>(step: (connection: Connection, version: Version) => Promise<T>): Promise<T> {
    for (;;) {
      try {
        if (this.#connection && this.#version) return await step(this.#connection, this.#version);
        await this.#connect();
      } catch (error) {
        this.close();
        if (!(error instanceof Interruption)) throw error;
        await this.#pauseAfter(error);
      }
    }
  }

  async #pauseAfter({ message, cause }: Interruption): Promise<void> {
    const { url, signal } = this.#target;
    if (this.#offset > 0 && !this.canResume) throw new Restart(message);
    if (++this.#failures === MAX_FAILURES) {
      throw new CairnError("IO", `cannot download ${url}: ${message}`, { cause });
    }
    await unlessAborted(sleep(FIRST_PAUSE_MILLISECONDS * 4 ** (this.#failures - 1)), signal);
  }

  async #connect(): Promise<void> {
    this.#connection = new Connection(this.#target);
    const response = await this.#connection.request(this.#offset);
    const latest = versionOf(response);
    const version = (this.#version ??= latest);
    // A captive portal's page is no reason to give up what has come.
    if (response.status === 200 && latest.type !== version.type)
      refuseStrayPage(this.#target.url, latest.type);
    const isSamePlace = this.#isVerified || latest.place === version.place;
    const isSameFile =
      this.#offset > 0
        ? isSamePlace && continues(response, version, this.#offset)
        : JSON.stringify(version) === JSON.stringify(latest);
    if (!isSameFile) throw new Restart("the file changed, or its server cannot resume");
    this.#response = response;
  }
}
