// The manual's blocks of code. A word after a block's language says how it is tested.

import { readFileSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { CAIRN } from "../hosts/command.mjs";
import { ROOT } from "./processes.mjs";

export const PAGES = [
  "README.md",
  "examples/README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

export const textOf = (path) => readFileSync(join(ROOT, path), "utf8");

export function blocksOf(page) {
  const blocks = textOf(page).matchAll(/^```(\w*) ?(.*)\n([^]*?)^```$/gm);
  return Array.from(blocks, ([, language, word, code]) => ({ language, word, code }));
}

export function codeOf(page, word) {
  const blocks = blocksOf(page).filter((block) => block.word === word);
  if (blocks.length === 0) throw new Error(`${page} has no block marked ${word}`);
  return blocks.map(({ code }) => code).join("");
}

/** Leaves out what would start a build or a test run, and exports for the reader to fill in. */
export function asScript(lines) {
  const kept = lines.replaceAll("./x run ", "cairn ").replaceAll(/^.*\.\/x .*|^export .*….*/gm, "");
  return `PATH='${dirname(CAIRN)}':$PATH\n${kept}`;
}
