import type { AnnexLoader } from "../engine/annex.js";
import { checkCount, checkObject, checkText, checkTexts, optional } from "../engine/checks.js";
import {
  checkFilter,
  checkGc,
  checkLabel,
  checkOptions,
  checkSearch,
  checkSelection,
  checkUpdate,
  checkVector,
} from "./arguments.js";
import { collectEvery } from "./background-gc.js";
import { downloadStream, failedStream } from "./download-stream.js";
import { WholeRead } from "./download.js";
import { type Direction, type EnvelopeArguments, EnvelopeJob } from "./envelope.js";
import { valuesOf } from "./embeddings.js";
import { CairnError, invalidInput } from "../engine/errors.js";
import { fetchThrough } from "../fetch/index.js";
import type * as Pel from "./program-types.js";
import { Programs } from "./programs.js";
import type { Engine, Fields, Reply } from "../engine/protocol.js";
import type { Page } from "../engine/generated/records.js";
import {
  LastingSignal,
  ignore,
  unlessAborted,
  unlessStuck,
  withEither,
} from "../engine/signals.js";
import { Snapshots } from "./snapshots.js";
import type { BundleFile } from "../sync/bundle-file.js";
import * as sync from "../sync/index.js";
import { EngineSender, type Server } from "../sync/senders.js";
import type {
  BundleOptions,
  BundleReport,
  RemoteOptions,
  SyncOptions,
  SyncReport,
} from "../sync/types.js";
import type {
  AtOptions,
  BackgroundGc,
  BackgroundGcOptions,
  ChunkEntry,
  EmbeddingShape,
  Entry,
  FetchOptions,
  GcOptions,
  GcReport,
  GetOptions,
  ListOptions,
  LongCallOptions,
  Match,
  PutOptions,
  PutResult,
  RepairReport,
  SearchOptions,
  SimilarOptions,
  Source,
  Stats,
  Update,
  Vector,
  VerifyReport,
} from "./types.js";
import { putSource } from "./upload.js";

/** The other side of a transfer: a store, a bundle, a `cairn serve`, or in Node a path. */
export type Place = Store | Blob | URL | string;

/** An open store. An `id` is a ref, a unique prefix of one, or a name. */
export class Store {
  readonly snapshot: Snapshots = new Snapshots((work) => this.call(work));
  readonly #engine: Engine;
  readonly #closing = new LastingSignal();
  readonly #programs: Programs;
  #closed: Promise<void> | undefined;
  #callsInFlight = 0;
  #onLastCall: (() => void) | undefined;

  /** @internal */
  constructor(engine: Engine, loadAnnex?: AnnexLoader) {
    this.#engine = engine;
    this.#programs = new Programs(
      (work, options) => this.call(work, options),
      this.#closing,
      loadAnnex,
    );
  }

  /** Stores `source`, which must not change meanwhile. It is durable once this resolves. */
  put(source: Source, options?: PutOptions): Promise<PutResult> {
    return this.call((engine) => {
      const checked = checkOptions(options);
      const labelled = checkLabel(checked);
      return putSource(engine, labelled, source, checked, this.#closing);
    }, options);
  }

  /** Reads an artifact, or a range of it. docs/verification.md says what is proven of each. */
  get(id: string, options?: GetOptions): Promise<Uint8Array<ArrayBuffer>> {
    return this.call((engine) => {
      const checked = checkOptions(options);
      const read = new WholeRead(engine, checked).run(checkSelection(id, checked));
      return unlessAborted(read, checked.signal);
    });
  }

  /** As `get`, piece by piece. Errors arrive through the stream. */
  stream(id: string, options?: GetOptions): ReadableStream<Uint8Array<ArrayBuffer>> {
    try {
      const checked = checkOptions(options);
      const selection = checkSelection(id, checked);
      return downloadStream(this.#engine, selection, checked, this.#closing);
    } catch (error) {
      return failedStream(error);
    }
  }

  /** Answers from the store, after a download if need be. One that was cut off is resumed. */
  fetch(url: string | URL, options?: FetchOptions): Promise<Response> {
    return this.call((engine) => {
      const checked = checkOptions(options);
      return withEither(checked.signal, this.#closing, (signal) =>
        fetchThrough(this, engine, url, { ...checked, signal }),
      );
    }, options);
  }

  /** Gives the chunks of a file in order, without reading them. */
  async *chunks(id: string): AsyncGenerator<ChunkEntry, void, undefined> {
    const fields = { id: checkText(id, "id"), offset: 0 };
    for (let hasMore = true; hasMore;) {
      const page = await this.call((engine) => engine.request("chunks", fields));
      for (const { digest, size } of page.chunks) {
        yield { digest, offset: fields.offset, size };
        fields.offset += size;
      }
      // The name may be given to another file meanwhile.
      fields.id = page.ref;
      hasMore = page.next !== null;
    }
  }

  async has(id: string, options?: AtOptions): Promise<boolean> {
    try {
      await this.stat(id, options);
      return true;
    } catch (error) {
      if (error instanceof CairnError && error.code === "NOT_FOUND") return false;
      throw error;
    }
  }

  stat(id: string, options?: AtOptions): Promise<Entry> {
    return this.call((engine) => {
      optional(checkObject, options, "options");
      const at = optional(checkText, options?.at, "at");
      return engine.request("stat", { id: checkText(id, "id"), at });
    });
  }

  /** Gives the entries that pass every filter, a page at a time. */
  async *list(options?: ListOptions): AsyncGenerator<Entry, void, undefined> {
    const checked = checkOptions(options);
    const fields: Fields<"list"> = checkFilter(checked);
    const { signal } = checked;
    do {
      const page: Page = await this.call(
        (engine) => engine.request("list", fields, { signal }),
        checked,
      );
      for (const entry of page.entries) {
        signal?.throwIfAborted();
        yield entry;
      }
      fields.after = page.next ?? undefined;
    } while (fields.after !== undefined);
  }

  /** A name removes its entry, a ref all that hold it. If an id is missing, nothing is removed. */
  delete(ids: string | readonly string[]): Promise<{ removed: number }> {
    return this.call((engine) => {
      const checked = Array.isArray(ids) ? checkTexts(ids, "ids") : [checkText(ids, "id")];
      return engine.request("delete", { ids: checked });
    });
  }

  /** Changes a label in one step, and gives the entry as it now is. */
  update(id: string, update: Update): Promise<Entry> {
    return this.call((engine) =>
      engine.request("update", {
        ...checkUpdate(update),
        id: checkText(id, "id"),
        now: Date.now(),
      }),
    );
  }

  /** An entry's embedding, with all of its values. */
  embedding(id: string): Promise<EmbeddingShape & { values: Float32Array<ArrayBuffer> }> {
    return this.call(async (engine) => {
      let values = new Float32Array();
      const onData = (data: Uint8Array): void => void (values = valuesOf(data));
      const shape = await engine.request("embedding", { id: checkText(id, "id") }, { onData });
      return { ...shape, values };
    });
  }

  /** The entries whose embeddings are nearest to `vector`, the nearest first. */
  search(vector: ArrayLike<number> | Vector, options?: SearchOptions): Promise<Match[]> {
    return this.call(async (engine) => {
      const { model, limit } = checkSearch(options);
      const embedding = checkVector(vector, "vector");
      embedding.model = model ?? embedding.model;
      return (await engine.request("search", { embedding, limit })).matches;
    });
  }

  /** The entries nearest to this one, without it. */
  similar(id: string, options?: SimilarOptions): Promise<Match[]> {
    return this.call(async (engine) => {
      const { limit } = checkSearch(options);
      return (await engine.request("similar", { id: checkText(id, "id"), limit })).matches;
    });
  }

  /** Limits the sum of the sizes of a tenant's entries, or with `null` lifts the limit. */
  quota(tenant: string, limit: number | null): Promise<void> {
    return this.call(async (engine) => {
      const bytes = limit === null ? null : checkCount(limit, "limit");
      await engine.request("quota", { tenant: checkText(tenant, "tenant"), limit: bytes });
    });
  }

  /** Frees the space of what nothing uses. It is safe beside any readers, writers and collectors. */
  async gc(options?: GcOptions): Promise<GcReport> {
    const fields = { ...checkGc(checkOptions(options)), now: Date.now() };
    const { kept_size: keptSize, ...report } = await this.#scan("gc", fields, options);
    return { ...report, keptSize };
  }

  /** Collects now, and again `interval` milliseconds after each run, until the store closes. */
  gcEvery(interval: number, options?: BackgroundGcOptions): BackgroundGc {
    return collectEvery((eachRun) => this.gc(eachRun), this.#closing, interval, options);
  }

  stats(): Promise<Stats> {
    return this.call((engine) => engine.request("stats", {}));
  }

  /** Checks every stored byte of one artifact, or of all. Damage is reported, not thrown. */
  async verify(id?: string, options?: LongCallOptions): Promise<VerifyReport> {
    return this.#scan("verify", { id: optional(checkText, id, "id") }, options);
  }

  /** Rebuilds what can be rebuilt, takes what is damaged `from` a copy, and lists what is lost. */
  repair(options?: RemoteOptions & { from?: Place }): Promise<RepairReport> {
    if (!options?.from) return this.#scan("repair", {}, options);
    return this.#meet(options.from, true, options, sync.repairFrom);
  }

  /** Fetches the chunks that this store lacks. A pull that was cut off goes on where it was. */
  pull(from: Place, options?: SyncOptions): Promise<SyncReport> {
    return this.#meet(from, true, options, (engine, remote, checked) =>
      sync.pull(engine, remote, sync.termsOf(checked), checked),
    );
  }

  /** As if `to` pulled from this store. */
  push(to: Place, options?: SyncOptions): Promise<SyncReport> {
    return this.#meet(to, false, options, sync.push);
  }

  /** Gives the bytes of a bundle. Errors arrive through the stream. */
  createBundle(options?: BundleOptions): ReadableStream<Uint8Array<ArrayBuffer>> {
    const { readable, writable } = new TransformStream<
      Uint8Array<ArrayBuffer>,
      Uint8Array<ArrayBuffer>
    >({});
    const output = writable.getWriter();
    output.closed.catch(ignore);
    this.call((engine) => {
      const checked = checkOptions(options);
      return withEither(checked.signal, this.#closing, (signal) =>
        sync.createBundle(engine, { ...checked, signal }, (name) => this.bootModule(name), output),
      );
    }).catch((error: unknown) => output.abort(error).catch(ignore));
    return readable;
  }

  /** Describes any RVF file, without running its modules. */
  inspectBundle(bundle: Exclude<Place, Store>, options?: RemoteOptions): Promise<BundleReport> {
    return this.#meet(bundle, true, options, sync.inspect);
  }

  /** Derives artifacts from those that `inputs` name. A program may also be given as its JSON. */
  run(
    program: Pel.Program | string | Uint8Array,
    inputs: readonly string[] = [],
    options?: Pel.RunOptions,
  ): Promise<Pel.RunResult> {
    return this.#programs.run(program, inputs, options);
  }

  /** Runs a receipt afresh, or the one that made an output. A false one is `CORRUPT`. */
  replay(id: string, options?: Pel.ReplayOptions): Promise<Pel.CheckedReceipt> {
    return this.#programs.replay(id, options);
  }

  /** Runs nothing, and fails with `CORRUPT` unless one of these public keys signed the receipt. */
  check(id: string, trusted: readonly string[]): Promise<Pel.CheckedReceipt> {
    return this.#programs.check(id, trusted);
  }

  /** Lets a receipt leave the store, with all that its replay needs. */
  publish(id: string, options?: Pel.PublishOptions): Promise<Pel.Receipt> {
    return this.#programs.publish(id, options);
  }

  /** Replays a receipt, then signs and publishes it. `secret` is 32 bytes, or 64 hex digits. */
  certify(
    id: string,
    secret: Uint8Array | string,
    options?: Pel.PublishOptions,
  ): Promise<Pel.CheckedReceipt> {
    return this.#programs.certify(id, secret, options);
  }

  /** What others must trust to accept the certificates that `secret` signs. */
  publicKey(secret: Uint8Array | string): Promise<string> {
    return this.#programs.publicKey(secret);
  }

  receipts(filter?: Pel.ReceiptFilter): AsyncGenerator<Pel.Receipt, void, undefined> {
    return this.#programs.receipts(filter);
  }

  /** What an artifact was made from, and what was made from it. */
  trace(id: string, options?: Pel.TraceOptions): Promise<Pel.Trace> {
    return this.#programs.trace(id, options);
  }

  /** Gives the age at which `gc` removes each domain's receipts, after setting one if asked. */
  horizon(...setting: [] | [domain: Pel.Domain, age: number | null]): Promise<Pel.Horizons> {
    return this.#programs.horizon(...setting);
  }

  /** The next changes to entries after `cursor`, which may be none. */
  changes(cursor = "0", options?: LongCallOptions): Promise<Pel.ChangeBatch> {
    return this.#programs.changes(cursor, options);
  }

  /** Gives changes as any process commits them, until the signal aborts or the store closes. */
  subscribe(options?: Pel.SubscribeOptions): AsyncGenerator<Pel.ChangeBatch, void, undefined> {
    return this.#programs.subscribe(options);
  }

  /** Gives the signed envelope of `source`. Like the next three, it stores nothing. */
  async seal(...args: EnvelopeArguments): Promise<Uint8Array<ArrayBuffer>> {
    return this.#envelope("seal", args).whole();
  }

  /** Gives the payload of an envelope, if `key` signed it. */
  async unseal(...args: EnvelopeArguments): Promise<Uint8Array<ArrayBuffer>> {
    return this.#envelope("unseal", args).whole();
  }

  /** As `seal`, piece by piece. Errors arrive through the stream. */
  sealStream(...args: EnvelopeArguments): ReadableStream<Uint8Array<ArrayBuffer>> {
    return this.#envelopeStream("seal", args);
  }

  /** As `unseal`. Nothing comes before the tag has passed; the hash is checked at the end. */
  unsealStream(...args: EnvelopeArguments): ReadableStream<Uint8Array<ArrayBuffer>> {
    return this.#envelopeStream("unseal", args);
  }

  /**
   * Waits for the calls in flight, except those that could go on without end: streams in either
   * direction, `verify`, `repair` and `gc` fail with `CLOSED`, as do all later calls.
   */
  close(): Promise<void> {
    this.#closed ??= this.#drainAndClose();
    return this.#closed;
  }

  /**
   * Runs one public call, so that what it throws rejects and `close` waits for it. `work` checks
   * the options. @internal
   */
  protected call<T>(work: (engine: Engine) => Promise<T>, options?: LongCallOptions): Promise<T> {
    try {
      if (this.#closed) throw closedError();
      const result = work(this.#engine);
      this.#callsInFlight++;
      const counted = result.then(this.#afterSuccess, this.#afterFailure);
      return options?.signal ? unlessStuck(counted, options.signal) : counted;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** @internal */
  protected reach(
    place: unknown,
    _readOnly: boolean,
    options: RemoteOptions,
  ): Promise<Store | BundleFile | Server> {
    return sync.reach(place, options);
  }

  /** @internal */
  protected bootModule(name: string): Promise<Uint8Array> {
    return Promise.reject(
      invalidInput(`pass the bytes of cairn-${name}.wasm in the option modules`),
    );
  }

  /** Opens the other side of a transfer for `work`, unless that is an open store. */
  #meet<T>(
    place: Place,
    readOnly: boolean,
    options: SyncOptions | undefined,
    work: (engine: Engine, remote: sync.Remote, options: SyncOptions) => Promise<T>,
  ): Promise<T> {
    return this.call((engine) => {
      const checked = checkOptions(options);
      return withEither(checked.signal, this.#closing, async (signal) => {
        const other =
          place instanceof Store
            ? place
            : await this.reach(place, readOnly, { ...checked, signal });
        try {
          if (!(other instanceof Store)) return await work(engine, other, { ...checked, signal });
          return await other.call((its) =>
            withEither(signal, other.#closing, (either) =>
              work(engine, new EngineSender(its), { ...checked, signal: either }),
            ),
          );
        } finally {
          if (other !== place) await other.close();
        }
      });
    }, options);
  }

  readonly #afterSuccess = <T>(value: T): T => {
    this.#endCall();
    return value;
  };

  readonly #afterFailure = (error: unknown): never => {
    this.#endCall();
    throw error;
  };

  #envelope(direction: Direction, args: EnvelopeArguments): EnvelopeJob {
    return new EnvelopeJob((work) => this.call(work), direction, args);
  }

  #envelopeStream(
    direction: Direction,
    args: EnvelopeArguments,
  ): ReadableStream<Uint8Array<ArrayBuffer>> {
    try {
      return this.#envelope(direction, args).stream();
    } catch (error) {
      return failedStream(error);
    }
  }

  #endCall(): void {
    if (--this.#callsInFlight === 0) this.#onLastCall?.();
  }

  #scan<O extends "verify" | "repair" | "gc">(
    operation: O,
    fields: Fields<O>,
    options: LongCallOptions | undefined,
  ): Promise<Reply<O>> {
    return this.call((engine) => {
      const checked = checkOptions(options);
      return withEither(checked.signal, this.#closing, (signal) =>
        engine.request(operation, fields, { signal, onProgress: checked.onProgress }),
      );
    }, options);
  }

  async #drainAndClose(): Promise<void> {
    this.#closing.abort(closedError());
    if (this.#callsInFlight > 0) {
      await new Promise<void>((resolve) => {
        this.#onLastCall = resolve;
      });
    }
    await this.#engine.close();
  }
}

function closedError(): CairnError {
  return new CairnError("CLOSED", "the store is closed");
}
