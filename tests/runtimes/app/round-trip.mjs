import { open } from "cairn-store";
import { MemoryHostIO, TtsStore, tensorModule } from "cairn-store/tensor";

/** Uses every module of the package, and gives "abc 127" or an error's text. */
export async function roundTrip() {
  try {
    const store = await open("bundled");
    const text = new TextDecoder().decode(await store.get((await store.put("abc")).ref));
    const tensors = await TtsStore.create(await tensorModule(), new MemoryHostIO());
    tensors.put({ hi: 1n, lo: 2n }, 0, Float32Array.of(127));
    return `${text} ${tensors.get({ hi: 1n, lo: 2n }, 0)}`;
  } catch (error) {
    return `${error}`;
  }
}
