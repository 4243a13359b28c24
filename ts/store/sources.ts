// Brings every kind of source to one shape.

import { isA, viewOf } from "../engine/checks.js";
import { invalidInput } from "../engine/errors.js";
import { PIECE_BYTES } from "../engine/protocol.js";
import { ignore } from "../engine/signals.js";

export interface Chunks {
  /** In bytes, if known beforehand. */
  readonly size?: number;
  /** True if a producer decides when the next chunk comes, so that the wait has no bound. */
  readonly mayStall: boolean;
  next(): Promise<{ done?: boolean; value?: unknown }>;
  /** Tells the producer that no more will be read. */
  cancel(): unknown;
}

/** All of a source, if it is at hand and small enough for a single request. */
export function smallDataOf(source: unknown): Uint8Array | string | undefined {
  if (typeof source === "string") return source.length <= PIECE_BYTES / 4 ? source : undefined;
  const bytes = viewOf(source);
  return bytes && bytes.length <= PIECE_BYTES ? bytes : undefined;
}

export function chunksOf(source: unknown): Chunks {
  if (typeof source === "string") return fromValue(source);
  const bytes = viewOf(source);
  if (bytes) return fromValue(bytes, bytes.length);
  if (isBlob(source)) return fromBlob(source);
  if (isA(source, "Response")) return fromResponse(source as Response);
  if (hasMethod(source, "getReader")) return fromWebStream(source as ReadableStream);
  if (hasMethod(source, Symbol.asyncIterator))
    return fromIterable(source as AsyncIterable<unknown>);
  throw invalidInput("a source must be a string, bytes, a Blob, a Response or a stream");
}

export function isBlob(value: unknown): value is Blob {
  return isA(value, "Blob") || isA(value, "File");
}

function fromValue(value: string | Uint8Array, size?: number): Chunks {
  const values = [value].values();
  return { size, mayStall: false, next: async () => values.next(), cancel: ignore };
}

/** By slices, because `Blob.stream` may copy all of it at once. */
function fromBlob(blob: Blob): Chunks {
  let offset = 0;
  return {
    size: blob.size,
    mayStall: false,
    async next() {
      if (offset >= blob.size) return { done: true };
      const slice = blob.slice(offset, offset + PIECE_BYTES);
      offset += PIECE_BYTES;
      return { value: await slice.arrayBuffer() };
    },
    cancel: ignore,
  };
}

function fromResponse(response: Response): Chunks {
  // An error page must not be kept in place of the file that was asked for.
  if (!response.ok) throw invalidInput(`the response has status ${response.status}`);
  if (response.bodyUsed) throw invalidInput("the response has been read already");
  if (!response.body) return fromValue("", 0);
  const { headers } = response;
  const size = headers.has("content-encoding") ? NaN : Number(headers.get("content-length"));
  return { ...chunksOf(response.body), size: size > 0 ? size : undefined };
}

function fromWebStream(stream: ReadableStream): Chunks {
  if (stream.locked) throw invalidInput("the stream is locked to another reader");
  const reader = stream.getReader();
  return { mayStall: true, next: () => reader.read(), cancel: () => reader.cancel() };
}

function fromIterable(iterable: AsyncIterable<unknown> & { destroy?(): void }): Chunks {
  const iterator = iterable[Symbol.asyncIterator]();
  return {
    mayStall: true,
    next: () => iterator.next(),
    cancel() {
      // `return` queues behind a read that is waiting; destroying a Node stream ends that read.
      iterable.destroy?.();
      return iterator.return?.();
    },
  };
}

function hasMethod(value: unknown, name: PropertyKey): boolean {
  return typeof (value as Record<PropertyKey, unknown> | null | undefined)?.[name] === "function";
}
