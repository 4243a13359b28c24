// Tells a closed tab from a slow one. Each driver holds a Web Lock, which ends when its tab does.

const PREFIX = "cairn-writer:";

export interface Presence {
  readonly owner: string;
  leave(): void;
}

/** Gives `undefined` where there are no locks, as outside a secure context. */
export function announce(): Promise<Presence | undefined> {
  return new Promise((resolve) => {
    if (!navigator.locks) return resolve(undefined);
    const owner = PREFIX + crypto.randomUUID();
    const hold = (): Promise<void> => new Promise((leave) => resolve({ owner, leave }));
    navigator.locks.request(owner, hold).catch(() => resolve(undefined));
  });
}

export async function findGone(owners: readonly string[]): Promise<string[]> {
  const { held = [] } = await navigator.locks.query();
  const present = new Set(held.map((lock) => lock.name));
  return owners.filter((owner) => owner.startsWith(PREFIX) && !present.has(owner));
}
