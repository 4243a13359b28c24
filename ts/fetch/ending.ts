// Some runtimes end a body that was cut off just as they end a whole one. Where that may have
// happened, the server is asked whether the file goes on.

import { Connection, Interruption, type Target, checkAvailable } from "./connection.js";
import { isEncoded, statedLength } from "./version.js";

const TAIL_BYTES = 64;

/** The last bytes of a download so far, by which the same place is known in another response. */
export function tailAfter(tail: Uint8Array, bytes: Uint8Array): Uint8Array {
  return Uint8Array.of(...tail, ...bytes.subarray(-TAIL_BYTES)).subarray(-TAIL_BYTES);
}

/** Whether a response that ended after `length` bytes, with no error, may have been cut off. */
export function isDoubtful({ headers }: Response, length: number): boolean {
  const stated = statedLength(headers);
  // Such a body ends when its connection does. In Node that holds even if it comes in chunks.
  if (stated === null) return /\bclose\b/i.test(headers.get("connection") ?? "");
  // Another origin may hide that its body is compressed, which is then longer than it states.
  const wasCompressed = isEncoded(headers) || length > stated;
  // Firefox alone forgives a compressed body for being short.
  if (wasCompressed) return /\bFirefox\//.test(globalThis.navigator?.userAgent ?? "");
  return length < stated;
}

/** What the server's file does at `length`. It is "other" if its bytes before that are not `tail`. */
export type Sequel = "ends" | "goes on" | "shorter" | "other" | "refused";

export async function sequelOf(target: Target, length: number, tail: Uint8Array): Promise<Sequel> {
  const start = length - tail.length;
  const ranged = await ask(target, { Range: `bytes=${start}-` }, start, tail).catch(ignoreFailure);
  // A range of a file that is kept compressed tells nothing, so then all of it is read again.
  return ranged === "ends" || ranged === "goes on" ? ranged : ask(target, {}, start, tail);
}

function ignoreFailure(error: unknown): void {
  if (!(error instanceof Interruption)) throw error;
}

async function ask(
  target: Target,
  headers: Record<string, string>,
  start: number,
  tail: Uint8Array,
): Promise<Sequel> {
  const connection = new Connection(target);
  try {
    const { status } = await connection.send({}, headers);
    checkAvailable(status);
    if (status !== 200 && status !== 206) return "refused";
    // Where the next byte lies, counted from the start of the tail.
    let at = status === 200 ? -start : 0;
    for (let bytes; (bytes = await connection.read()); at += bytes.length) {
      for (let index = Math.max(0, at); index < at + bytes.length; index++) {
        if (index === tail.length) return "goes on";
        if (bytes[index - at] !== tail[index]) return "other";
      }
    }
    return at === tail.length ? "ends" : "shorter";
  } finally {
    connection.close();
  }
}
