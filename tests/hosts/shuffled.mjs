import { MemoryDriver } from "cairn-store";
import { generator } from "../conformance/data.mjs";

/** A driver that never answers at once, and performs and answers its calls in a shuffled order. */
export function shuffledDriver(seed) {
  const blocks = new MemoryDriver();
  const next = generator(seed);
  const waiting = [];

  const releaseOne = () => waiting.splice(next() % waiting.length, 1)[0]();
  const pause = () =>
    new Promise((resolve) => {
      waiting.push(resolve);
      setImmediate(releaseOne);
    });
  const later = async (perform) => {
    await pause();
    const result = perform();
    await pause();
    return result;
  };
  return {
    read: (tier, key, offset, length) => later(() => blocks.read(tier, key, offset, length)),
    write: (tier, key, bytes) => later(() => blocks.write(tier, key, bytes)),
    delete: (tier, key) => later(() => blocks.delete(tier, key)),
  };
}
