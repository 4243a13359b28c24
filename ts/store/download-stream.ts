import type { Engine, Selection } from "../engine/protocol.js";
import { type Signal, ignore, watch } from "../engine/signals.js";
import { Download } from "./download.js";
import type { LongCallOptions } from "./types.js";

type Bytes = Uint8Array<ArrayBuffer>;
type Controller = ReadableStreamDefaultController<Bytes>;

/** Nothing is opened until the first read, and no piece is fetched before it is wanted. */
export function downloadStream(
  engine: Engine,
  selection: Selection,
  options: LongCallOptions,
  closing: Signal,
): ReadableStream<Bytes> {
  const source = new DownloadSource(engine, selection, options, closing);
  return new ReadableStream(source, { highWaterMark: 0 });
}

export function failedStream(error: unknown): ReadableStream<Bytes> {
  return new ReadableStream({ start: (controller) => controller.error(error) });
}

class DownloadSource implements UnderlyingDefaultSource<Bytes> {
  readonly #engine: Engine;
  readonly #selection: Selection;
  readonly #signals: (Signal | undefined)[];
  readonly #onProgress: LongCallOptions["onProgress"];
  #stopWatching: (() => void)[] = [];
  #download: Download | undefined;
  #pulling: Promise<void> = Promise.resolve();
  #done = 0;
  #hasEnded = false;

  constructor(engine: Engine, selection: Selection, options: LongCallOptions, closing: Signal) {
    this.#engine = engine;
    this.#selection = selection;
    this.#signals = [options.signal, closing];
    this.#onProgress = options.onProgress;
  }

  pull(controller: Controller): Promise<void> {
    this.#pulling = this.#enqueueNext(controller).catch((error) => this.#fail(controller, error));
    return this.#pulling;
  }

  async cancel(): Promise<void> {
    this.#hasEnded = true;
    this.#stopWatching.forEach((stop) => stop());
    await this.#pulling;
    await this.#download?.release();
  }

  async #enqueueNext(controller: Controller): Promise<void> {
    const download = (this.#download ??= await this.#open(controller));
    while (!this.#hasEnded) {
      const piece = await download.next();
      if (this.#hasEnded) return;
      if (!piece) {
        controller.close();
        this.cancel().catch(ignore);
      } else if (piece.data.length > 0) {
        this.#done += piece.data.length;
        this.#onProgress?.({ done: this.#done, total: download.opened.length });
        return controller.enqueue(piece.data);
      }
    }
  }

  #open(controller: Controller): Promise<Download> {
    for (const signal of this.#signals) {
      signal?.throwIfAborted();
      this.#stopWatching.push(watch(signal, (reason) => this.#fail(controller, reason)));
    }
    return Download.open(this.#engine, this.#selection);
  }

  #fail(controller: Controller, error: unknown): void {
    controller.error(error);
    this.cancel().catch(ignore);
  }
}
