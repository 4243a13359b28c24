// A bundle's bytes, in a Blob or behind a URL.

import type { Driver, Tier } from "../engine/driver.js";
import { CairnError, invalidInput, messageOf } from "../engine/errors.js";
import type { Connection } from "../fetch/connection.js";
import { Http, type Pieces, webUrlOf } from "./http.js";

const MAGIC = [0x53, 0x46, 0x56, 0x52];
const CHANGED = "the bundle has changed while it was read, or its size is wrong";

export interface BundleFile {
  readonly size: number;
  /** How many bytes have been fetched. */
  readonly transferred: number;
  range(offset: number, length: number): Promise<Uint8Array>;
  close(): void | Promise<void>;
}

export class BlobFile implements BundleFile {
  readonly #blob: Blob;
  readonly size: number;
  transferred = 0;

  constructor(blob: Blob) {
    this.#blob = blob;
    this.size = blob.size;
  }

  async range(offset: number, length: number): Promise<Uint8Array> {
    this.transferred += length;
    try {
      return new Uint8Array(await this.#blob.slice(offset, offset + length).arrayBuffer());
    } catch (cause) {
      throw new CairnError("IO", `cannot read the bundle: ${messageOf(cause)}`, { cause });
    }
  }

  close(): void {}
}

export class WebFile implements BundleFile {
  readonly #http: Http;
  /** What a server sent when it was asked for a range. */
  #whole: BlobFile | undefined;
  #isServer = false;
  #statedSize: number | undefined;
  size = 0;
  transferred = 0;

  private constructor(http: Http) {
    this.#http = http;
  }

  /** Gives nothing if the URL is that of a `cairn serve`. */
  static async open(http: Http): Promise<WebFile | undefined> {
    const file = new WebFile(http);
    await file.#fetch(0, 1);
    if (file.#isServer) return undefined;
    file.size = file.#statedSize ??= await file.#askSize();
    return file;
  }

  async range(offset: number, length: number): Promise<Uint8Array> {
    const bytes = this.#whole ? undefined : await this.#fetch(offset, length);
    const found = bytes ?? (await this.#whole?.range(offset, length));
    if (found?.length !== length) throw this.#changed();
    return found;
  }

  close(): void {
    this.#http.close();
  }

  /** Gives nothing if the answer is no range. */
  #fetch(offset: number, length: number): Promise<Uint8Array | undefined> {
    const range = `${offset}-${offset + length - 1}`;
    return this.#http.run(this.#http.url, true, async (line) => {
      // Neither a range from the end nor `If-Range`, which other origins would have to allow.
      const { status, headers } = await line.send({}, { Range: `bytes=${range}` });
      this.#isServer = headers.has("Cairn-Sync");
      if (this.#isServer) return undefined;
      if (status === 200) return void (await this.#download(line));
      if (status !== 206) throw status === 416 ? this.#changed() : this.#http.refusal(status);
      const stated = headers.get("Content-Range");
      if (stated !== null) this.#noteSize(stated.replace(`bytes ${range}/`, ""));
      const bytes = await this.#http.body(line, length);
      this.transferred += bytes.length;
      return bytes;
    });
  }

  /** Stops early at what is surely no bundle, and leaves it to the engine to say so. */
  async #download(line: Connection): Promise<void> {
    const pieces: Pieces = [];
    for (let piece = await line.read(); piece; piece = await line.read()) {
      const isFirst = pieces.push(piece as Pieces[number]) === 1;
      if (isFirst && piece.subarray(0, 4).some((byte, index) => byte !== MAGIC[index])) break;
    }
    const whole = new BlobFile(new Blob(pieces));
    this.transferred += whole.size;
    this.#noteSize(String(whole.size));
    this.#whole = whole;
  }

  /** Another origin may hide `Content-Range`, but not the length of the whole. */
  #askSize(): Promise<number> {
    return this.#http.run(this.#http.url, true, async (line) => {
      const { status, headers } = await line.send({ method: "HEAD" });
      if (status !== 200) throw this.#http.refusal(status);
      const size = Number(headers.get("Content-Length") ?? NaN);
      if (Number.isSafeInteger(size)) return size;
      throw this.#http.error("IO", "the server must expose the header Content-Range");
    });
  }

  #noteSize(digits: string): void {
    this.#statedSize ??= Number(digits);
    if (!/^\d{1,15}$/.test(digits) || Number(digits) !== this.#statedSize) throw this.#changed();
  }

  #changed(): CairnError {
    return this.#http.error("CORRUPT", CHANGED);
  }
}

export function readOnly(): CairnError {
  return new CairnError("READ_ONLY", "a bundle cannot be changed: createBundle makes a new one");
}

/** The engine sees the file as its only block. */
export function driverOf(file: BundleFile): Driver {
  return {
    bundleSize: file.size,
    read: (_tier: Tier, _key: string, offset: number, length: number) => file.range(offset, length),
    write: () => Promise.reject(readOnly()),
    delete: () => Promise.reject(readOnly()),
    close: () => file.close(),
  };
}

/** Gives a driver for a Blob or a URL of HTTP, and any other location as it is. */
export async function orBundle<T>(location: T): Promise<Exclude<T, Blob> | Driver> {
  if (location instanceof Blob) return driverOf(new BlobFile(location));
  const url = webUrlOf(location);
  if (!url) return location as Exclude<T, Blob>;
  const file = await WebFile.open(new Http(url, {}));
  if (!file) throw invalidInput("that is a server, not a bundle: pull from it or push to it");
  return driverOf(file);
}
