// What a page has to download.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { ROOT } from "./support/measure.mjs";
import * as report from "./support/report.mjs";

export function modules() {
  const { length } = gzipSync(readFileSync(join(ROOT, "dist/cairn.wasm")), { level: 9 });
  report.heading();
  report.limit("cairn.wasm, gzipped", [], length, report.kibibytes, 950 << 10);
}
