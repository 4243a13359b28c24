import { copyFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { importRuntime } from "./project.mjs";

const { Miniflare } = await importRuntime("miniflare");

/** Bundles the project's Worker as wrangler does: by these conditions, with modules kept apart. */
export async function bundleWorker(project, entry = join(project, "on-workerd.mjs")) {
  const modules = {
    name: "modules",
    setup: (bundler) =>
      bundler.onResolve({ filter: /\.wasm$/ }, async ({ path, resolveDir }) => {
        await copyFile(join(resolveDir, path), join(project, basename(path)));
        return { path: `./${basename(path)}`, external: true };
      }),
  };
  await build({
    entryPoints: [entry],
    outfile: join(project, "worker-bundle.mjs"),
    bundle: true,
    format: "esm",
    conditions: ["workerd", "worker", "browser"],
    plugins: [modules],
  });
}

/** Runs that bundle until `t` ends, keeping its objects' storage in the project. */
export function startWorkerd(t, project) {
  const miniflare = new Miniflare({
    cf: false,
    host: "127.0.0.1",
    compatibilityDate: "2025-01-01",
    modules: true,
    modulesRoot: project,
    modulesRules: [{ type: "CompiledWasm", include: ["**/*.wasm"] }],
    scriptPath: join(project, "worker-bundle.mjs"),
    durableObjects: { SHELF: { className: "Shelf", useSQLite: true } },
    durableObjectsPersist: join(project, "objects"),
    r2Buckets: ["BUCKET"],
  });
  let stopped;
  const stop = () => (stopped ??= miniflare.dispose());
  t.after(stop);
  return { stop, ask: (path, init) => miniflare.dispatchFetch(`http://localhost/${path}`, init) };
}
