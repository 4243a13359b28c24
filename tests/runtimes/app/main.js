import { roundTrip } from "./round-trip.mjs";

const worker = new Worker(new URL("./own-worker.js", import.meta.url), { type: "module" });
const inWorker = new Promise((resolve) => {
  worker.addEventListener("message", ({ data }) => resolve(data));
  worker.addEventListener("error", ({ message }) => resolve(`no worker: ${message}`));
});
void Promise.all([roundTrip(), inWorker]).then((results) => (globalThis.results = results));
