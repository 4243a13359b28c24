// Makes what tsc does not: embedded files, the worker, the demo, CommonJS.

import { cp, readFile, readdir, writeFile } from "node:fs/promises";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";

const GENERATED = "dist/host-browser/generated";

const constant = (name, text) => `export const ${name} = ${JSON.stringify(text)};\n`;
const packed = async (path) => gzipSync(await readFile(path), { level: 9 }).toString("base64");

await writeFile(`${GENERATED}/driver.js`, [
  'export { Database, default as instantiate } from "./cairn_indexeddb.js";\n',
  constant("DRIVER", await packed(`${GENERATED}/cairn_indexeddb_bg.wasm`)),
]);

await build({
  entryPoints: ["dist/host-browser/worker.js"],
  outfile: "dist/cairn-worker.js",
  bundle: true,
  minify: true,
  target: "es2022",
});

await writeFile(`${GENERATED}/embedded.js`, [
  constant("ENGINE", await packed("dist/cairn.wasm")),
  constant("TENSOR", await packed("dist/cairn-tensor.wasm")),
  constant("WORKER", await readFile("dist/cairn-worker.js", "utf8")),
]);

await writeFile(`${GENERATED}/annex.js`, constant("ANNEX", await packed("dist/cairn-annex.wasm")));

await cp("host-browser/demo/index.html", "dist/index.html");
await cp("host-browser/demo/style.css", "dist/host-browser/demo/style.css");

// File by file, so that all entry points share one `CairnError`.
const commonJs = { outbase: "dist", outdir: "dist/cjs", format: "cjs", platform: "node" };
const LOADER = "dist/host-node/module.js";
const sources = (await readdir("dist", { recursive: true }))
  .filter((path) => /^(?:ts|host-node)\/|^host-edge\/(?:cloudflare|.*-driver)\./.test(path))
  .map((path) => `dist/${path}`);
await build({
  ...commonJs,
  entryPoints: sources.filter((path) => path.endsWith(".js") && path !== LOADER),
});
await build({
  ...commonJs,
  entryPoints: [LOADER],
  define: { "import.meta.url": "originalUrl" },
  banner: {
    js: `const originalUrl = require("node:url").pathToFileURL(__dirname + "/../../../${LOADER}");`,
  },
});
for (const path of sources.filter((it) => it.endsWith(".d.ts"))) {
  await cp(path, path.replace("dist/", "dist/cjs/"));
}
await writeFile("dist/cjs/package.json", '{ "type": "commonjs" }\n');
