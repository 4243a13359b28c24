import assert from "node:assert/strict";
import { cp, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { storeTests } from "../conformance/suite.mjs";
import { ROOT, outputOf, start } from "./processes.mjs";
import { scratch } from "./scratch.mjs";

/** Resolves the packages of tests/runtimes. */
export const runtimes = createRequire(join(ROOT, "tests/runtimes/package.json"));
export const importRuntime = (name) => import(pathToFileURL(runtimes.resolve(name)));
const npm = (...args) => outputOf(start("npm", [...args, "--offline", "--loglevel=error"]));

const RUNTIME_FLAGS = {
  deno: ["run", "--allow-read", "--allow-write", "--no-remote"],
  bun: ["run", "--no-install"],
};
export const OTHER_RUNTIMES = Object.keys(RUNTIME_FLAGS);

/** Starts a script under Deno or Bun. */
export function startRuntime(name, ...args) {
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" };
  const program = join(ROOT, "tests/runtimes/node_modules/.bin", name);
  return start(program, [...RUNTIME_FLAGS[name], ...args], undefined, env);
}

/** A new project that has installed the packed tarball, and holds tests/runtimes/app. */
export async function installedProject() {
  const project = await scratch();
  await cp(join(ROOT, "tests/runtimes/app"), project, { recursive: true });
  await writeFile(join(project, "package.json"), '{ "type": "module", "private": true }');
  const packing = await npm("pack", ROOT, "--ignore-scripts", "--pack-destination", project);
  const tarball = packing.trim().split("\n").at(-1);
  await npm("install", "--no-audit", "--prefix", project, join(project, tarball));
  return project;
}

/** Checks what `outcomesOf` gave in another runtime. */
export function assertConforms(outcomes) {
  assert.deepEqual(
    outcomes.filter(([, failure]) => failure !== null),
    [],
  );
  const ran = outcomes.map(([name]) => name);
  for (const { name } of storeTests()) assert.ok(ran.includes(name), name);
}
