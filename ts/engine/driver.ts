/** A result given at once, or promised. At once is cheaper. */
export type Answer<T> = T | Promise<T>;

/** 0 for roots and the log, 1 for the index and catalog, 2 for data. */
export type Tier = 0 | 1 | 2;

/**
 * Where a store keeps its blocks. A key is a folder, a slash and 16 hex digits.
 *
 * Many calls may be in flight at once. A method fails by throwing or rejecting: a `CairnError`
 * with `NO_SPACE` or `READ_ONLY` keeps its code, and anything else becomes `IO`.
 */
export interface Driver {
  /**
   * Gives `length` bytes from `offset`, fewer if the block ends first, or `undefined` if it is
   * surely absent. To save a copy, a driver that answers at once may fill `room` and return the
   * part that it filled. `room` must not be touched after the method has returned.
   */
  read(
    tier: Tier,
    key: string,
    offset: number,
    length: number,
    room: Uint8Array,
  ): Answer<Uint8Array | undefined>;

  /**
   * Creates a block and gives true, or gives false and changes nothing if the key is taken.
   * The driver may keep `bytes`.
   *
   * A tier 0 block appears whole or not at all, only after every write that was answered before it
   * is durable, and is durable itself when the answer is given.
   */
  write(tier: Tier, key: string, bytes: Uint8Array): Answer<boolean>;

  /** Removes a block, if it is there. */
  delete(tier: Tier, key: string): Answer<void>;

  /** If the storage is a bundle, its length. Every read is then of that one file. @internal */
  readonly bundleSize?: number;

  /** A longer write is only lent its bytes, and copies them before it returns. @internal */
  readonly longestKeptWrite?: number;

  /** Forgets what is cached, so that `verify` and `repair` see what is really stored. */
  dropCaches?(): void;

  /**
   * Up to 255 bytes that mark the writes made through this driver, so that `findDead` can later
   * tell, in any process, that they will never be finished.
   */
  readonly owner?: string;

  /**
   * Gives those of `owners` that have surely ended, whose leftovers `gc` then frees at once. One
   * that is slow, or of a form that this driver does not know, must be left out.
   */
  findDead?(owners: readonly string[]): Answer<string[]>;

  /** Runs `work` with room that is otherwise held back, so that a full store can still delete. */
  withReserve?<T>(work: () => Promise<T>): Promise<T>;

  /** Deletes what ended processes left outside of blocks. Called before each collection. */
  tidy?(): Answer<void>;
  /** Called when the collection that `tidy` came before has ended, however it did. */
  collected?(): void;

  /** Called once by each store that closes, when none of its calls is in flight. */
  close?(): Answer<void>;
}

export function isDriver(value: unknown): value is Driver {
  const driver = value as Partial<Driver> | null | undefined;
  return [driver?.read, driver?.write, driver?.delete].every((it) => typeof it === "function");
}

export function isPromised<T>(answer: Answer<T>): answer is Promise<T> {
  return typeof (answer as Partial<Promise<T>> | null | undefined)?.then === "function";
}
