import { createWriteStream, existsSync } from "node:fs";
import { mkdir, rename } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { CACHE, run } from "./measure.mjs";

const WEIGHTS_URL = "https://huggingface.co/distilbert/distilgpt2/resolve/main/model.safetensors";

export const SMALL = { count: 20_000, size: 1024, inFlight: 64 };

/** 353 MB of 32-bit floats, downloaded once. */
export async function weightsPath() {
  const path = join(CACHE, "workloads/model.safetensors");
  if (existsSync(path)) return path;
  console.error(`downloading ${WEIGHTS_URL}`);
  const response = await fetch(WEIGHTS_URL);
  if (!response.ok) throw new Error(`${WEIGHTS_URL} answered ${response.status}`);
  await mkdir(dirname(path), { recursive: true });
  await pipeline(response.body, createWriteStream(`${path}.part`));
  await rename(`${path}.part`, path);
  return path;
}

/** About 41,000 HTML files. */
export async function treePath() {
  const { stdout } = await run("rustc", ["--print", "sysroot"]);
  const path = join(stdout.trim(), "share/doc/rust/html/core");
  if (!existsSync(path)) throw new Error(`${path} is missing. Run: rustup component add rust-docs`);
  return path;
}
