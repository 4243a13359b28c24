// What runs on the page in a browser.

import * as tensor from "../../dist/host-browser/tensor.js";
import { live } from "./scenario.mjs";

export async function liveOnPage(database) {
  const io = await tensor.IndexedDBHostIO.open(database);
  return live(tensor.AsyncTtsStore, await tensor.tensorModule(), io);
}

export async function liveInWorker(database) {
  const channel = tensor.serveHostIO(await tensor.IndexedDBHostIO.open(database));
  const worker = new Worker(new URL("worker.mjs", import.meta.url), { type: "module" });
  worker.postMessage(channel, [channel.port]);
  return new Promise((resolve, reject) => {
    worker.addEventListener("message", ({ data }) => resolve(data));
    worker.addEventListener("error", ({ message }) => reject(new Error(message)));
  });
}

export async function statsOf(database) {
  const io = await tensor.IndexedDBHostIO.open(database);
  return (await tensor.AsyncTtsStore.create(await tensor.tensorModule(), io)).stats();
}
