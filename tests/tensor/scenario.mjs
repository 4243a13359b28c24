// One life of a tensor store, for every JavaScript host. It needs nothing from Node.

import { weights } from "../conformance/data.mjs";

export const UNLIMITED = { bytes: Infinity, ops: Infinity };

export const floats = (count, seed) => new Float32Array(weights(4 * count, seed).buffer);
export const idOf = (number) => ({ hi: 0xfedcba9876543210n, lo: BigInt(number) });
export const hex = (bytes) => Array.from(bytes, (it) => it.toString(16).padStart(2, "0")).join("");

/** The last is larger than the buffers that the glue starts with. */
const LENGTHS = [0, 1, 63, 64, 65, 512, 1000, 1_200_000];

async function digest(bytes) {
  return hex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)));
}

/** Wraps a host, noting each change that it is asked for. */
export function recorded(io, changes) {
  return {
    readBlock: (tier, key) => io.readBlock(tier, key),
    writeBlock(tier, key, data) {
      changes.push([tier, key, data.slice()]);
      return io.writeBlock(tier, key, data);
    },
    deleteBlock(tier, key) {
      changes.push([tier, key, new Uint8Array()]);
      return io.deleteBlock(tier, key);
    },
  };
}

/** Takes blocks through every tier and a restart. Gives all that was stored and seen, in short. */
export async function live(Store, module, io) {
  const changes = [];
  const seen = [];
  let store = await Store.create(module, recorded(io, changes), { warm_bits: 5 });
  for (const [index, length] of LENGTHS.entries()) {
    await store.put(idOf(index % 3), index, floats(length, index));
  }
  for (let tick = 0; tick < 25; tick++) {
    await store.tick(UNLIMITED);
    await store.get(idOf(2), 5);
  }
  await store.dispose();

  store = await Store.create(module, recorded(io, changes));
  seen.push(await store.stats());
  for (const index of LENGTHS.keys())
    seen.push(await digest(await store.get(idOf(index % 3), index)));
  seen.push(await store.tick(UNLIMITED), await store.delete(idOf(1), 1), await store.audit());
  try {
    await store.get(idOf(1), 1);
  } catch ({ name, code }) {
    seen.push({ name, code });
  }
  await store.dispose();
  for (const [tier, key, data] of changes) seen.push(`${tier} ${hex(key)} ${await digest(data)}`);
  return seen;
}
