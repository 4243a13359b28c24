import { CairnError } from "../errors.js";
import { sleep, unlessAborted } from "../signals.js";
import { Connection, Interruption, type Target } from "./connection.js";
import { type Version, continues, isIdentified, versionOf } from "./version.js";

/** How often in a row a request may fail without bringing a byte. */
const MAX_FAILURES = 4;
const FIRST_PAUSE_MILLISECONDS = 100;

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
  /** Another origin may hide that its body is compressed, and the length is then not the file's. */
  #isLengthSure = true;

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
    return this.#persevere(async (connection, { size }) => {
      const bytes = await connection.read();
      if (bytes) {
        this.#offset += bytes.length;
        this.#failures = 0;
      } else if (this.#isLengthSure && size !== null && this.#offset !== size) {
        throw new Interruption(`${this.#offset} bytes came, of ${size}`);
      }
      return bytes;
    });
  }

  close(): void {
    this.#connection?.close();
    this.#connection = undefined;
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
    const version = (this.#version ??= versionOf(response));
    const isSameFile =
      this.#offset > 0
        ? continues(response, version, this.#offset)
        : JSON.stringify(version) === JSON.stringify(versionOf(response));
    if (!isSameFile) throw new Restart("the file changed, or its server cannot resume");
    this.#isLengthSure = response.status === 206 || response.type !== "cors";
  }
}
