import { stat } from "node:fs/promises";
import { ROOT, contest, run } from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { SMALL, weightsPath } from "./support/workloads.mjs";

export async function blob() {
  const peer = await build("tensor-blob-round", "--manifest-path", "benches/blob/Cargo.toml");
  const cairn = await build("blob-round", "--package", "cairn", "--bench", "blob-round");
  const path = await weightsPath();
  const { size } = await stat(path);
  const workloads = {
    weights: [[size, 1, 1], report.throughput(size)],
    small: [[SMALL.size, SMALL.count, SMALL.inFlight], report.perSecond(SMALL.count)],
  };

  report.heading();
  for (const [name, [shape, show]] of Object.entries(workloads)) {
    const play = async (program, CAIRN_STORE) => {
      const env = { ...process.env, CAIRN_STORE };
      return JSON.parse((await run(program, [path, ...shape.map(String)], { env })).stdout);
    };
    const { upstream, ...ours } = await contest({
      upstream: () => play(peer),
      disk: (scratch) => play(cairn, scratch),
      memory: () => play(cairn),
    });
    for (const call of ["put", "get"]) {
      for (const [place, seconds] of Object.entries(ours)) {
        report.versus(
          `${name} ${call}, ${place}`,
          ["tensor_blob", upstream[call]],
          seconds[call],
          show,
        );
      }
    }
  }
}

/** Gives the path of a program. */
async function build(name, ...selection) {
  const args = ["build", "--release", "--message-format=json", ...selection];
  const { stdout } = await run("cargo", args, { cwd: ROOT, maxBuffer: Infinity });
  const messages = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  return messages.find((it) => it.executable && it.target.name === name).executable;
}
