// The packed tarball, installed in a new project and given no configuration.

import assert from "node:assert/strict";
import { copyFile } from "node:fs/promises";
import { join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import * as esbuild from "esbuild";
import { openTab, serve, startBrowser } from "./support/browser.mjs";
import { outputOf, start } from "./support/processes.mjs";
import { importRuntime, installedProject, runtimes } from "./support/project.mjs";
import { scratch } from "./support/scratch.mjs";

const project = await installedProject();
const browser = await startBrowser({ after }, "chromium");
const vite = await importRuntime("vite");
const viteSettings = { root: project, logLevel: "error" };

async function assertWorksAt(url) {
  const page = await openTab(browser, `${url}index.html`);
  await page.waitForFunction("globalThis.results", { polling: 50 });
  assert.deepEqual(await page.evaluate("results"), ["abc 127", "abc 127"]);
  await page.close();
}

async function withPage(root) {
  await copyFile(join(project, "index.html"), join(root, "index.html"));
  return root;
}

test("Vite builds it, for a page and for a worker", async (t) => {
  await vite.build(viteSettings);
  await assertWorksAt(await serve(t, { root: join(project, "dist") }));
});

test("so does Vite's development server", async (t) => {
  const server = await vite.createServer({
    ...viteSettings,
    server: { host: "127.0.0.1", port: 0 },
  });
  t.after(() => server.close());
  await assertWorksAt((await server.listen()).resolvedUrls.local[0]);
});

test("so does webpack", async (t) => {
  const path = await scratch();
  const settings = { mode: "production", context: project, entry: "./main.js", output: { path } };
  const { compilation } = await promisify(runtimes("webpack"))(settings);
  assert.deepEqual(compilation.errors, []);
  await assertWorksAt(await serve(t, { root: await withPage(path) }));
});

test("so does esbuild", async (t) => {
  const outdir = await scratch();
  const entryPoints = ["main.js", "own-worker.js"].map((name) => join(project, name));
  await esbuild.build({ entryPoints, outdir, bundle: true, format: "esm" });
  await assertWorksAt(await serve(t, { root: await withPage(outdir) }));
});

test("require gives it, also where ES modules cannot be required", async () => {
  const flags = process.features.require_module ? [[], ["--no-experimental-require-module"]] : [[]];
  for (const flag of flags) {
    const output = await outputOf(
      start(process.execPath, [...flag, join(project, "required.cjs")]),
    );
    assert.equal(output, "abc undefined true R2Driver [object WebAssembly.Module]\n");
  }
});

test("its types hold for import and for require", async () => {
  const tsc = fileURLToPath(import.meta.resolve("typescript/bin/tsc"));
  const settings = ["--noEmit", "--strict", "--module", "node16", "--skipDefaultLibCheck"];
  const files = ["typed.mts", "typed.cts"].map((name) => join(project, name));
  const args = [tsc, ...settings, "--typeRoots", await scratch(), ...files];
  const { code, stdout } = await start(process.execPath, args).finished;
  assert.deepEqual([`${stdout}`, code], ["", 0]);
});
