// A map from a tier and a tensor key. Making a string of each key would be a fifth of a put's time.

export const KEY_BYTES = 20;

/** The key at hand. One that is written here, and passed as `sharedKey`, is not copied again. */
export const sharedWords = new Int32Array(KEY_BYTES / 4);
export const sharedKey = new Uint8Array(sharedWords.buffer);

interface Entry<T> {
  readonly tier: number;
  readonly a: number;
  readonly b: number;
  readonly c: number;
  readonly d: number;
  readonly e: number;
  readonly value: T;
  /** Another with the same hash. */
  next: Entry<T> | undefined;
}

export class KeyMap<T> {
  readonly #byHash = new Map<number, Entry<T>>();

  get(tier: number, key: Uint8Array): T | undefined {
    let entry = this.#byHash.get(load(tier, key));
    while (entry && !isAtHand(entry, tier)) entry = entry.next;
    return entry?.value;
  }

  /** The key must be new. */
  add(tier: number, key: Uint8Array, value: T): void {
    const hash = load(tier, key);
    const next = this.#byHash.get(hash);
    const entry = { tier, a: word(0), b: word(1), c: word(2), d: word(3), e: word(4), value, next };
    this.#byHash.set(hash, entry);
  }

  remove(tier: number, key: Uint8Array): T | undefined {
    const hash = load(tier, key);
    let before: Entry<T> | undefined;
    let entry = this.#byHash.get(hash);
    while (entry && !isAtHand(entry, tier)) [before, entry] = [entry, entry.next];
    if (!entry) return undefined;
    if (before) before.next = entry.next;
    else if (entry.next) this.#byHash.set(hash, entry.next);
    else this.#byHash.delete(hash);
    return entry.value;
  }
}

/** Makes `key` the one at hand. Gives a hash of 30 bits, which engines keep without allocating. */
function load(tier: number, key: Uint8Array): number {
  if (key !== sharedKey) {
    if (key.length !== KEY_BYTES) throw new TypeError(`a tensor key has ${KEY_BYTES} bytes`);
    sharedKey.set(key);
  }
  return mix(mix(mix(mix(mix(mix(0, tier), word(0)), word(1)), word(2)), word(3)), word(4)) >>> 2;
}

function mix(hash: number, value: number): number {
  return Math.imul(hash ^ (hash >>> 15) ^ value, 0x9e3779b1);
}

function word(index: number): number {
  return sharedWords[index] as number;
}

function isAtHand({ tier: own, a, b, c, d, e }: Entry<unknown>, tier: number): boolean {
  return (
    own === tier &&
    a === word(0) &&
    b === word(1) &&
    c === word(2) &&
    d === word(3) &&
    e === word(4)
  );
}
