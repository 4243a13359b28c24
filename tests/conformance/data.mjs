// Test input that is the same on every run and every host.

export const KIB = 1024;
export const MIB = 1024 * KIB;

export const utf8 = (text) => new TextEncoder().encode(text);

/** A source of 32-bit numbers. */
export function generator(seed) {
  let state = Math.imul(seed + 1, 0x85ebca6b);
  return () => {
    state = (state + 0x9e3779b9) | 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    const remixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return (remixed ^ (remixed >>> 15)) >>> 0;
  };
}

/** Bytes that do not compress. */
export function noise(length, seed = 0) {
  const next = generator(seed);
  const words = new Uint32Array(Math.ceil(length / 4));
  for (let index = 0; index < words.length; index++) words[index] = next();
  return new Uint8Array(words.buffer, 0, length);
}

/** Bytes that compress well but do not repeat. */
export function prose(length, seed = 0) {
  return noise(length, seed).map((byte) => 97 + (byte & 7));
}

/** Small 32-bit floats, as in a model's weights. */
export function weights(length, seed = 0) {
  const next = generator(seed);
  const values = new Float32Array(Math.ceil(length / 4)).map(() => (next() - next()) / 2 ** 35);
  return new Uint8Array(values.buffer, 0, length);
}

export function concat(parts) {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

export async function readAll(stream) {
  const reader = stream.getReader();
  const parts = [];
  for (let step = await reader.read(); !step.done; step = await reader.read())
    parts.push(step.value);
  return concat(parts);
}

export async function namesIn(store, filter) {
  return (await collect(store.list(filter))).map((entry) => entry.name);
}
