import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** Pass as `input` to write to the child's standard input yourself. */
export const KEEP_OPEN = Symbol("keep standard input open");

/** Starts a process. `finished` gives its exit code or signal, and all that it printed. */
export function start(program, args, input, env) {
  const child = spawn(program, args, { env });
  const [stdout, stderr] = [[], []];
  child.stdout.on("data", (chunk) => stdout.push(chunk));
  child.stderr.on("data", (chunk) => stderr.push(chunk));
  // A child may fail or be killed before it has read its input; its exit says so.
  child.stdin.on("error", () => {});
  if (input !== KEEP_OPEN) child.stdin.end(input);
  const finished = once(child, "close").then(([code, signal]) => ({
    code,
    signal,
    stdout: Buffer.concat(stdout),
    stderr: Buffer.concat(stderr).toString(),
  }));
  return { child, finished };
}

export function scriptPath(name) {
  return fileURLToPath(new URL(`../children/${name}.mjs`, import.meta.url));
}

export function startScript(name, ...args) {
  return start(process.execPath, [scriptPath(name), ...args.map(String)]);
}

/** Waits for a process that must succeed, and gives its output. */
export async function outputOf({ finished }) {
  const { code, signal, stdout, stderr } = await finished;
  assert.equal(code, 0, `exit ${code ?? signal}: ${stderr}`);
  return stdout.toString();
}

/** Runs lines of bash in `folder`, with more variables. All must succeed. Gives their output. */
export function shell(lines, folder, variables = {}) {
  const script = `cd "$1"; PATH=$2; ${lines}`;
  const { PATH, ...env } = { ...process.env, ...variables };
  const args = ["-e", "-o", "pipefail", "-c", script, "bash", folder, PATH];
  return outputOf(start("bash", args, undefined, { ...env, PATH: process.env.PATH }));
}

/** Waits until a process prints something more, and fails if it ends first. */
export function nextOutput({ child, finished }) {
  return new Promise((resolve, reject) => {
    child.stdout.once("data", resolve);
    finished.then(({ stderr }) => reject(new Error(`the process ended early: ${stderr}`)));
  });
}
