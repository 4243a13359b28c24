import { hasMadeRoom } from "../engine/cache-mode.js";
import { type Engine, type Fields, type Labelled, PIECE_BYTES } from "../engine/protocol.js";
import { type Signal, ignore, unlessAborted, withEither } from "../engine/signals.js";
import { Pieces } from "./pieces.js";
import { type Chunks, chunksOf, smallDataOf } from "./sources.js";
import type { LongCallOptions, PutResult } from "./types.js";

export function putSource(
  engine: Engine,
  labelled: Labelled,
  source: unknown,
  options: LongCallOptions,
  closing: Signal,
): Promise<PutResult> {
  const tryAgain = (error: unknown): Promise<PutResult> =>
    hasMadeRoom(error)
      ? putSource(engine, labelled, source, options, closing)
      : Promise.reject(error);
  const data = smallDataOf(source);
  if (data !== undefined) return putWhole(engine, labelled, data, options).catch(tryAgain);

  const chunks = chunksOf(source);
  if (!chunks.mayStall) return putChunks(engine, labelled, chunks, options).catch(tryAgain);
  // A stream cannot be read again.
  return withEither(options.signal, closing, (signal) =>
    putChunks(engine, labelled, chunks, { signal, onProgress: options.onProgress }),
  );
}

/** Stores up to one piece in a single request. */
export function putWhole(
  engine: Engine,
  labelled: Labelled,
  data: Uint8Array | string,
  { signal, onProgress }: LongCallOptions,
): Promise<PutResult> {
  if (onProgress) {
    const total = typeof data === "string" ? new TextEncoder().encode(data).length : data.length;
    onProgress({ done: total, total });
  }
  return engine.request("put", { ...labelled, now: Date.now() }, { data, signal });
}

export async function putChunks(
  engine: Engine,
  labelled: Labelled,
  chunks: Chunks,
  { signal, onProgress }: LongCallOptions,
): Promise<PutResult> {
  const pieces = new Pieces(chunks);
  try {
    let data = await unlessAborted(pieces.next(), signal);
    if (data.length < PIECE_BYTES) {
      return await putWhole(engine, labelled, data, { signal, onProgress });
    }
    return await withUpload(engine, labelled, signal, async (upload) => {
      let done = 0;
      while (data.length > 0) {
        await engine.request("write", { upload }, { data, signal });
        done += data.length;
        onProgress?.({ done, total: chunks.size });
        data = await unlessAborted(pieces.next(), signal);
      }
    });
  } finally {
    pieces.cancel();
  }
}

/** Begins an upload and lets `fill` write to it. Commits if that succeeds, and aborts if not. */
export async function withUpload(
  engine: Engine,
  fields: Fields<"begin">,
  signal: AbortSignal | undefined,
  fill: (upload: number, store: string) => Promise<void>,
  onNotes?: (notes: Uint8Array) => void,
): Promise<PutResult> {
  const { upload, store } = await engine.request("begin", fields, { signal });
  try {
    await fill(upload, store ?? "");
    return await engine.request("commit", { upload, now: Date.now() }, { signal, onData: onNotes });
  } catch (error) {
    await engine.request("abort", { upload }).catch(ignore);
    throw error;
  }
}
