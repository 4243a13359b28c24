// Written from crates/cairn-protocol by `./x record protocol`.

import type {
  Admitted,
  Begun,
  Boot,
  BundleReport,
  ChangeBatch,
  CheckedReceipt,
  ChunkPage,
  Collected,
  Created,
  Deleted,
  DiffPage,
  Domain,
  Done,
  EmbeddingFields,
  EmbeddingShape,
  Entry,
  Evicted,
  Hash,
  Hex,
  Horizons,
  Job,
  JobStep,
  KeyFields,
  LabelFields,
  Matches,
  Noted,
  Opened,
  OwnerList,
  Page,
  Piece,
  Pruned,
  PutResult,
  Receipt,
  ReceiptPage,
  Received,
  RepairReport,
  Restored,
  RetentionFields,
  RunResult,
  Snapshot,
  SnapshotListing,
  Stages,
  Stats,
  Trace,
  TraceFormat,
  Turn,
  VerifyReport,
} from "./records.js";

/** For each operation, its fields and its reply. */
export interface Operations {
  /**
   * With `keyed`, the data is the key.
   */
  open: [
    {
      /**
       * 24 random bytes.
       */
      seed: Hex;
      create?: boolean | null;
      read_only?: boolean | null;
      owner?: string | null;
      keyed?: boolean | null;
      /**
       * The length of the bundle, if the store is one.
       */
      bundle?: number | null;
    },
    Done,
  ];
  stat: [{ id: string; at?: string | null }, Entry];
  list: [
    {
      prefix?: string | null;
      tag?: string | null;
      type?: string | null;
      filename?: string | null;
      creator?: string | null;
      link?: string | null;
      tenant?: string | null;
      at?: string | null;
      after?: Hex | null;
      limit?: number | null;
    },
    Page,
  ];
  delete: [{ ids: Array<string> }, Deleted];
  put: [
    {
      label?: LabelFields | null;
      now: number;
      hash?: Hash | null;
      only_new?: boolean | null;
      max_artifacts?: number | null;
    },
    PutResult,
  ];
  begin: [
    {
      label?: LabelFields | null;
      hash?: Hash | null;
      only_new?: boolean | null;
      max_artifacts?: number | null;
      tree?: boolean | null;
      exclude?: Array<string> | null;
      /**
       * The ref that the bytes must have.
       */
      expect?: string | null;
    },
    Begun,
  ];
  write: [{ upload: number }, Done];
  /**
   * The data of its reply is the new notes, if the upload has taken any.
   */
  commit: [{ upload: number; now: number }, PutResult];
  abort: [{ upload: number }, Done];
  admit: [{ upload: number; names: Array<Hex> }, Admitted];
  /**
   * The data is the end of the file.
   */
  file: [{ upload: number; name: Hex; executable?: boolean | null; stamp?: Hex | null }, Done];
  link: [{ upload: number; name: Hex; target: Hex }, Done];
  enter: [{ upload: number; name: Hex }, Done];
  leave: [{ upload: number }, Done];
  /**
   * The data is the notes of the last put, if there are any.
   */
  notes: [{ upload: number; now: number }, Noted];
  /**
   * The data has a stamp, a name and a zero byte for each file. That of the reply has a byte for
   * each, 1 if it was added.
   */
  reuse: [{ upload: number }, Done];
  get: [
    {
      id: string;
      path?: Hex | null;
      offset?: number | null;
      length?: number | null;
      trees?: boolean | null;
      at?: string | null;
      touch?: boolean | null;
      /**
       * Proves a range even if that takes hashing the whole file.
       */
      strict?: boolean | null;
    },
    Opened,
  ];
  next: [{ reader: number }, Piece];
  release: [{ reader: number }, Done];
  chunks: [{ id: string; offset?: number | null }, ChunkPage];
  /**
   * What is left out stays as it is, and `null` clears a field or a key of `meta`.
   */
  update: [
    {
      id: string;
      now: number;
      filename?: string | null;
      type?: string | null;
      creator?: string | null;
      tenant?: string | null;
      embedding?: EmbeddingFields | null;
      meta?: { [key in string]: string | null } | null;
      add_tags?: Array<string> | null;
      remove_tags?: Array<string> | null;
      add_links?: Array<string> | null;
      remove_links?: Array<string> | null;
    },
    Entry,
  ];
  quota: [{ tenant: string; limit?: number | null }, Done];
  /**
   * The data of its reply is all the values.
   */
  embedding: [{ id: string }, EmbeddingShape];
  search: [{ embedding: EmbeddingFields; limit: number }, Matches];
  similar: [{ id: string; limit: number }, Matches];
  snapshot_create: [{ name: string; now: number; pinned?: boolean | null }, Snapshot];
  snapshot_list: [Record<symbol, never>, SnapshotListing];
  snapshot_pin: [{ snapshot: string; pinned: boolean }, Snapshot];
  snapshot_delete: [{ snapshot: string }, Snapshot];
  snapshot_restore: [{ snapshot: string; now: number }, Restored];
  snapshot_diff: [{ from: string; to?: string | null; after?: Hex | null }, DiffPage];
  snapshot_retain: [{ retention?: RetentionFields | null }, Done];
  snapshot_prune: [{ dry_run?: boolean | null }, Pruned];
  gc: [
    {
      now: number;
      full?: boolean | null;
      dry_run?: boolean | null;
      budget?: number | null;
      min_age?: number | null;
      dead?: Array<string> | null;
      abandon_after?: number | null;
    },
    Collected,
  ];
  owners: [Record<symbol, never>, OwnerList];
  evict: [{ budget: number; now: number; dead?: Array<string> | null }, Evicted];
  stats: [Record<symbol, never>, Stats];
  verify: [{ id?: string | null }, VerifyReport];
  repair: [Record<symbol, never>, RepairReport];
  /**
   * The data is the key.
   */
  seal: [{ size: number; limit?: number | null }, JobStep];
  /**
   * The data is the key.
   */
  unseal: [{ size: number; limit?: number | null }, JobStep];
  /**
   * The data is the input that was asked for, and that of the reply is the next output.
   */
  feed: [{ job: number }, JobStep];
  discard: [{ job: number }, Done];
  /**
   * The data is the program.
   */
  run: [
    {
      inputs?: Array<string> | null;
      now: number;
      names?: Array<string> | null;
      at?: string | null;
      fresh?: boolean | null;
    },
    Job<RunResult>,
  ];
  replay: [
    { id: string; trusted?: Array<string> | null; require?: boolean | null },
    Job<CheckedReceipt>,
  ];
  check: [
    { id: string; trusted?: Array<string> | null; require?: boolean | null },
    Job<CheckedReceipt>,
  ];
  /**
   * The data is the secret key.
   */
  certify: [{ id: string; now: number; snapshot?: boolean | null }, Job<CheckedReceipt>];
  /**
   * The data is the secret key. It needs no open store.
   */
  public_key: [Record<symbol, never>, Job<KeyFields>];
  /**
   * The data is the annex's answer. A job ends with the reply of the request that started it.
   */
  proceed: [{ job: number; stop?: boolean | null }, Job<Done>];
  publish: [{ id: string; now: number; snapshot?: boolean | null }, Receipt];
  receipts: [
    {
      domain?: Domain | null;
      program?: string | null;
      input?: string | null;
      output?: string | null;
      at?: string | null;
      after?: Hex | null;
    },
    ReceiptPage,
  ];
  trace: [
    { id: string; format?: TraceFormat | null; depth?: number | null; at?: string | null },
    Trace,
  ];
  /**
   * With a `domain`, it sets that one's `age` first.
   */
  horizons: [{ domain?: Domain | null; age?: number | null }, Horizons];
  changes: [{ cursor: string }, ChangeBatch];
  /**
   * The data is the answer to the oldest open ask. A transfer ends with the reply of the request
   * that started it.
   */
  resume: [{ transfer: number; stop?: boolean | null }, Turn<Done>];
  /**
   * The data is the sender's offer, unless that is a bundle.
   */
  receive: [
    {
      now: number;
      /**
       * The size of the source, if that is a bundle.
       */
      bundle?: number | null;
      ids?: Array<string> | null;
      heal?: boolean | null;
      /**
       * Takes only the entries that a loss may have cost, and replaces no name.
       */
      reclaim?: boolean | null;
      force?: boolean | null;
      max_size?: number | null;
    },
    Turn<Received>,
  ];
  offer: [{ ids: Array<string>; pages?: Hex | null }, Done];
  supply: [{ wants: Hex }, Done];
  /**
   * The data is the modules, end to end. That of the replies is the file.
   */
  bundle_create: [
    {
      ids: Array<string>;
      boot: Boot;
      /**
       * Of the modules.
       */
      sizes: Array<number>;
      compress?: boolean | null;
    },
    Turn<Created>,
  ];
  bundle_inspect: [{ bundle: number }, Turn<BundleReport>];
  /**
   * The data of its last reply is the checked modules, in the order of loading.
   */
  bundle_boot: [{ bundle: number; pins: Array<Hex> }, Turn<Stages>];
}
