import {
  catalogCases,
  collectingCases,
  contentCases,
  embeddingCases,
  labelCases,
  sharingCases,
  snapshotCases,
} from "../conformance/index.mjs";

export const everyHost = {
  ...contentCases,
  ...catalogCases,
  ...labelCases,
  ...embeddingCases,
  ...collectingCases,
  ...snapshotCases,
};

/** What the command passes, wherever its store lives. */
export const commandCases = { ...everyHost, ...sharingCases };
