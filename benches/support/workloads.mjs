import { createWriteStream, existsSync } from "node:fs";
import { mkdir, rename } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { CACHE, run } from "./measure.mjs";

export const SMALL = { count: 20_000, size: 1024, inFlight: 64 };

/** 353 MB of 32-bit floats. */
export const weightsPath = () => downloadOnce("distilbert/distilgpt2", "model.safetensors");

/** 91 MB of 32-bit floats. */
export const embeddingWeightsPath = () =>
  downloadOnce("sentence-transformers/all-MiniLM-L6-v2", "minilm.safetensors");

export async function downloadOnce(model, name, file = "model.safetensors") {
  const url = `https://huggingface.co/${model}/resolve/main/${file}`;
  const path = join(CACHE, "workloads", name);
  if (existsSync(path)) return path;
  console.error(`downloading ${url}`);
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);
  await mkdir(dirname(path), { recursive: true });
  await pipeline(response.body, createWriteStream(`${path}.part`));
  await rename(`${path}.part`, path);
  return path;
}

/** A release of the npm package `typescript`: its tarball, and the folder that it unpacks to. */
export async function typescriptRelease(version) {
  const home = join(CACHE, "workloads", `typescript-${version}`);
  const tarball = `typescript-${version}.tgz`;
  if (!existsSync(home)) {
    const cwd = `${home}.${process.pid}`;
    await mkdir(cwd, { recursive: true });
    await run("npm", ["pack", "--silent", `typescript@${version}`], { cwd });
    await run("tar", ["xzf", tarball], { cwd });
    await rename(cwd, home);
  }
  return { tarball: join(home, tarball), folder: join(home, "package") };
}

const VERSIONS = ["5.5.2", "5.5.3", "5.5.4", "5.6.2", "5.6.3", "5.7.2", "5.7.3", "5.8.2"];

/** Eight of those releases, oldest first: 179 MB. */
export function typescriptVersions() {
  return Promise.all(VERSIONS.map(async (name) => ({ name, ...(await typescriptRelease(name)) })));
}

/** About 41,000 HTML files. */
export async function treePath() {
  const { stdout } = await run("rustc", ["--print", "sysroot"]);
  const path = join(stdout.trim(), "share/doc/rust/html/core");
  if (!existsSync(path)) throw new Error(`${path} is missing. Run: rustup component add rust-docs`);
  return path;
}
