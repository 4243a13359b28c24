import { BlockingHostIO, TtsStore, tensorModule } from "cairn-store/tensor";

addEventListener("message", async ({ data }) => {
  const tensors = await TtsStore.create(await tensorModule(), new BlockingHostIO(data));
  const id = { hi: 0n, lo: 1n };
  tensors.put(id, 0, Float32Array.of(127, 0, -64));
  postMessage(tensors.get(id, 0), []);
});
