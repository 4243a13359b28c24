// Lends IndexedDB to a worker that waits for each block. The page must be cross-origin isolated.

import { IndexedDBHostIO, serveHostIO } from "cairn-store/tensor";

const worker = new Worker("build/worker.js", { type: "module" });
const channel = serveHostIO(await IndexedDBHostIO.open("weights"));
worker.postMessage(channel, [channel.port]);

worker.addEventListener("message", ({ data }) => {
  document.querySelector("output").textContent = `Read back ${data}`;
});
