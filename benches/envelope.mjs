import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { open } from "../dist/host-node/index.js";
import * as measure from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { SMALL, weightsPath } from "./support/workloads.mjs";

/** The most that the published crate takes. */
const PAYLOAD_BYTES = 256 << 20;
const KEY = randomBytes(32);

export async function envelope() {
  const path = await weightsPath();
  const weights = await readFile(path);
  report.heading();
  await codecs(path, weights.subarray(0, PAYLOAD_BYTES));
  await measure.withScratch((directory) => command(path, directory));
  await keyedPuts(weights);
}

async function codecs(path, payload) {
  const manifest = join(measure.ROOT, "tests/upstream-envelope/Cargo.toml");
  const native = (codec) => async () => {
    const args = ["run", "--quiet", "--release", "--manifest-path", manifest, codec, path];
    return JSON.parse((await measure.run("cargo", args)).stdout);
  };
  const { upstream, crate, module } = await measure.contest({
    upstream: native("upstream"),
    crate: native("cairn"),
    module: () => throughModule(payload),
  });
  const rate = report.throughput(payload.length);
  for (const work of ["encode", "decode"]) {
    report.speed(`${work}, the crate`, ["upstream", upstream[work]], crate[work], rate, 1);
    report.speed(`${work}, the module`, ["upstream", upstream[work]], module[work], rate, 0.7);
  }
}

async function throughModule(payload) {
  const store = await open("memory:");
  let [sealed, unsealed] = [];
  const encode = await measure.secondsOf(async () => (sealed = await store.seal(payload, KEY)));
  const decode = await measure.secondsOf(async () => (unsealed = await store.unseal(sealed, KEY)));
  assert.ok(payload.equals(unsealed));
  await store.close();
  return { encode, decode };
}

async function command(path, cwd) {
  const place = ["--dir", "envelopes", "--key-file", "key"];
  const timed = (...args) =>
    measure.timeProcess(measure.CAIRN, ["artifact", ...args, ...place], { cwd });
  await timed("keygen");
  const put = await timed("put", path);
  const listed = await measure.run(measure.CAIRN, ["--json", "artifact", "list", ...place], {
    cwd,
  });
  const get = await timed("get", JSON.parse(listed.stdout)[0].hash, "-o", "copy");
  await measure.run("cmp", [path, "copy"], { cwd });
  report.limit("artifact put, peak memory", [], put.memory, report.mebibytes, 128 << 20);
  report.limit("artifact get, peak memory", [], get.memory, report.mebibytes, 128 << 20);
}

/** In memory, where no wait for a disk hides what the key costs. */
async function keyedPuts(weights) {
  const values = Array.from({ length: SMALL.count }, () => randomBytes(SMALL.size));
  const putAll = (key) => async () => {
    const store = await open("memory:", { key });
    const putSmall = () =>
      measure.inFlight(SMALL.inFlight, SMALL.count, (at) => store.put(values[at]));
    const small = await measure.secondsOf(putSmall);
    const large = await measure.secondsOf(() => store.put(weights));
    await store.close();
    return { small, large };
  };
  const { plain, keyed } = await measure.contest({ plain: putAll(), keyed: putAll(KEY) });
  const [perSecond, rate] = [report.perSecond(SMALL.count), report.throughput(weights.length)];
  report.speed("small put with a key", ["no key", plain.small], keyed.small, perSecond, 0.95);
  report.speed("weights put with a key", ["no key", plain.large], keyed.large, rate, 0.95);
}
