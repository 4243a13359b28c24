// Rewrites stored bytes, and makes their checksum fit.

import assert from "node:assert/strict";
import { open } from "cairn-store";

export async function blake3(bytes) {
  const store = await open("memory:");
  const { ref } = await store.put(bytes);
  await store.close();
  return Buffer.from(ref.split(":")[1], "hex");
}

const DIGEST_BYTES = 32;
const SPACES = { blake3: 1, sha256: 2 };

/** Swaps the first two chunks in the manifest of `ref`, if `file` has it as one node. */
export async function swapChunks(file, ref, chunks) {
  const places = chunks.map(({ digest }) => Buffer.from(digest, "hex"));
  const linkBytes = (index) => DIGEST_BYTES + Math.ceil(Math.log2(chunks[index].size + 1) / 7);
  const isFollowed = (at) => places[1].equals(file.subarray(at + linkBytes(0)).subarray(0, 32));
  let first = file.indexOf(places[0]);
  while (first >= 0 && !isFollowed(first)) first = file.indexOf(places[0], first + 1);
  if (first < 0) return false;

  // The level and the count of links come before them.
  const end = chunks.reduce((at, _, index) => at + linkBytes(index), first);
  const node = file.subarray(first - 2, end);
  const [hash, digest] = ref.split(":");
  const seal = () =>
    blake3(Buffer.concat([Buffer.of(SPACES[hash], 0), Buffer.from(digest, "hex"), node]));
  assert.deepEqual(file.subarray(end, end + DIGEST_BYTES), await seal());
  const [second, third] = [first + linkBytes(0), first + linkBytes(0) + linkBytes(1)];
  Buffer.concat([file.subarray(second, third), file.subarray(first, second)]).copy(file, first);
  (await seal()).copy(file, end);
  return true;
}
