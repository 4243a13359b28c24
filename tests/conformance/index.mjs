// The conformance suite. Each group maps a sentence to an async function of `open`, which opens one
// and the same store, empty at first, every time it is called.

/** For every host. */
export { contentCases } from "./content.mjs";
export { catalogCases } from "./catalog.mjs";
export { labelCases } from "./labels.mjs";
export { embeddingCases } from "./embeddings.mjs";
export { collectingCases } from "./collecting.mjs";
export { snapshotCases } from "./snapshots.mjs";
/** For hosts with create-only writes. */
export { sharingCases } from "./sharing.mjs";
/** For hosts with the JavaScript API. */
export { apiCases } from "./api.mjs";
export { programCases } from "./programs.mjs";
export { transferCases } from "./transfers.mjs";
/** For hosts whose `open` takes a budget. */
export { cacheCases } from "./cache.mjs";
