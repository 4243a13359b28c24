import { execFile, spawnSync } from "node:child_process";
import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export * from "./timing.mjs";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const CAIRN = join(ROOT, "target/release/cairn");
export const CACHE = process.env.CAIRN_BUILD_CACHE ?? join(homedir(), ".cache/cairn");
export const ROUNDS = Number(process.env.CAIRN_BENCH_ROUNDS ?? 5);

export const run = promisify(execFile);

/** Lends a directory beside the workloads. The temporary directory may be in memory. */
export async function withScratch(work) {
  await mkdir(CACHE, { recursive: true });
  const directory = await mkdtemp(join(CACHE, "bench-"));
  try {
    return await work(directory);
  } finally {
    await rm(directory, { recursive: true, force: true });
  }
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * Runs the contestants in turn, round after round, each in a new directory. Gives the median of
 * each one's figures, but the worst of those that must hold every time.
 */
export async function contest(contestants) {
  const rounds = Object.fromEntries(Object.keys(contestants).map((name) => [name, []]));
  await withScratch(async (scratch) => {
    for (let round = 0; round < ROUNDS; round++) {
      for (const [name, play] of Object.entries(contestants)) {
        // One contestant must not slow the next: neither by what it left unwritten, nor by the
        // removal of its many small files, after which ext4 is slow to create any for a while.
        await run("sync");
        const directory = await mkdtemp(join(scratch, name));
        rounds[name].push(await play(directory));
        await run("find", [directory, "-type", "f", "-size", "+256k", "-delete"]);
      }
    }
  });
  return mapValues(rounds, (results) =>
    mapValues(results[0], (_, figure) => {
      const values = results.map((result) => result[figure]);
      return figure === "stall" || figure === "memory" ? Math.max(...values) : median(values);
    }),
  );
}

/** Gives the seconds that a whole process takes, and its peak resident memory in bytes. */
export async function timeProcess(program, args, options) {
  const start = performance.now();
  const { stderr } = await run("/usr/bin/time", ["-f", "%M", program, ...args], options);
  const seconds = (performance.now() - start) / 1000;
  return { seconds, memory: 1024 * Number(stderr.trim().split("\n").at(-1)) };
}

/** Timed by a small shell, because forking a process as large as this one takes long itself. */
export function timeCommand(store, args) {
  const command = [CAIRN, "--store", store, "--json", ...args];
  const script = 'TIMEFORMAT=%3R; time "$@"';
  const env = { ...process.env, LC_ALL: "C" };
  const { status, stdout, stderr } = spawnSync("bash", ["-c", script, "bash", ...command], { env });
  if (status !== 0) throw new Error(`cairn ${args[0]} failed: ${stderr}`);
  return { seconds: Number(stderr), result: JSON.parse(stdout) };
}

/** The disk blocks that a directory uses, in bytes. */
export async function diskUsage(directory) {
  const { stdout } = await run("du", ["-sk", directory]);
  return 1024 * Number.parseInt(stdout, 10);
}

function mapValues(object, map) {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));
}
