export * from "./watch-memory.mjs";
export * from "../../dist/cairn-worker.js";
