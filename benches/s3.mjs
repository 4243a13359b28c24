// Cairn and restic on a real S3 server, through a proxy that counts requests and delays each.

import { mkdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { startProxy } from "../tests/support/proxy.mjs";
import { BUCKET, clientEnvironment, startS3Server } from "../tests/support/s3-server.mjs";
import { CAIRN, contest, run, timeProcess, withScratch } from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { treePath, weightsPath } from "./support/workloads.mjs";

const DELAY_MS = 30;

// As on a local disk, restic's `init` is not timed, and Cairn's put creates its store.
const COMMANDS = {
  restic(endpoint, place, name) {
    const restic = ["restic", "-q", "-r", `s3:${endpoint}/${place}`];
    return {
      init: [...restic, "init"],
      put: [...restic, "backup", name],
      get: [...restic, "restore", "latest", "--target", "."],
    };
  },
  cairn: (_, place, name) => ({
    put: [CAIRN, "--store", `s3://${place}`, "put", "--name=it", name],
    get: [CAIRN, "--store", `s3://${place}`, "get", "it", "-o", name],
  }),
};

const peer = ({ restic }, figure) => ["restic", restic[figure]];

export async function s3() {
  const tree = await contestOn(await treePath());
  const weights = await contestOn(await weightsPath());
  report.heading();
  report.speed("tree put", peer(tree, "put"), tree.cairn.put, report.seconds, 2);
  report.note("tree get", peer(tree, "get"), tree.cairn.get, report.seconds);
  report.note("weights put", peer(weights, "put"), weights.cairn.put, report.seconds);
  report.note("weights get", peer(weights, "get"), weights.cairn.get, report.seconds);
  report.limit("requests: tree put", peer(tree, "puts"), tree.cairn.puts, String, 100);
  report.note("requests: tree get", peer(tree, "gets"), tree.cairn.gets, String);
  report.limit("requests: weights put", peer(weights, "puts"), weights.cairn.puts, String, 150);
  report.limit("requests: weights get", peer(weights, "gets"), weights.cairn.gets, String, 150);
  report.limit(
    "peak RSS",
    peer(weights, "memory"),
    weights.cairn.memory,
    report.mebibytes,
    2 ** 27,
  );
}

function contestOn(input) {
  return withScratch(async (directory) => {
    const server = await startS3Server(directory);
    const proxy = await startProxy(server.endpoint, () => ({ delay: DELAY_MS }));
    try {
      return await contest({
        restic: (scratch) => roundTrip(COMMANDS.restic, proxy, input, scratch),
        cairn: (scratch) => roundTrip(COMMANDS.cairn, proxy, input, scratch),
      });
    } finally {
      await proxy.stop();
      await server.stop();
    }
  });
}

async function roundTrip(commandsFor, proxy, input, scratch) {
  const [name, out] = [basename(input), join(scratch, "out")];
  const commands = commandsFor(proxy.endpoint, `${BUCKET}/${basename(scratch)}`, name);
  const env = clientEnvironment(proxy.endpoint, { HOME: scratch, RESTIC_PASSWORD: "benchmark" });
  const time = async ([program, ...args], cwd) => {
    proxy.requests.length = 0;
    return { ...(await timeProcess(program, args, { cwd, env })), count: proxy.requests.length };
  };

  await mkdir(out);
  if (commands.init) await time(commands.init, scratch);
  const put = await time(commands.put, dirname(input));
  const get = await time(commands.get, out);
  await run("diff", ["-rq", input, join(out, name)]);
  const memory = Math.max(put.memory, get.memory);
  return { put: put.seconds, get: get.seconds, puts: put.count, gets: get.count, memory };
}
