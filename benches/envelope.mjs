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
const SLICE_BYTES = 8 << 20;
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
  report.versus("  decode: its tag alone", ["upstream", upstream.decode], module.tag, rate);
}

async function throughModule(payload) {
  const store = await open("memory:");
  let [sealed, unsealed] = [];
  const encode = await measure.secondsOf(async () => (sealed = await store.seal(payload, KEY)));
  const decode = await measure.secondsOf(async () => (unsealed = await store.unseal(sealed, KEY)));
  assert.ok(payload.equals(unsealed));
  // Under a wrong key, decoding stops where decompression would begin.
  const tag = await measure.secondsOf(() =>
    assert.rejects(store.unseal(sealed, randomBytes(32)), { reason: "bad_hmac" }),
  );
  await store.close();
  return { encode, decode, tag };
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
  const slices = Array.from({ length: Math.floor(weights.length / SLICE_BYTES) }, (_, at) =>
    weights.subarray(at * SLICE_BYTES, (at + 1) * SLICE_BYTES),
  );
  const workloads = [
    ["small put", values, 10 * SMALL.inFlight, SMALL.inFlight],
    ["lone small put", values.slice(0, SMALL.count / 4), 125, 1],
    ["weights put", slices, 1, 1],
  ];
  for (const [what, items, batch, inFlight] of workloads) {
    const turns = [];
    for (let round = 0; round < measure.ROUNDS; round++) {
      turns.push(...(await takeTurns(items, batch, inFlight)));
    }
    const plain = measure.median(turns.map(([first]) => first));
    const relative = (to) => plain * measure.median(turns.map((turn) => turn[to] / turn[0]));
    report.speed(`${what} with a key`, ["no key", plain], relative(1), report.milliseconds, 0.95);
    report.versus("  the noise: no key again", ["no key", plain], relative(2), report.milliseconds);
  }
}

/**
 * The difference is far smaller than a machine's swings. So a plain store, a keyed one and another
 * plain one put each batch in turn, in a changing order, and each turn gives their processor times.
 */
async function takeTurns(items, batch, inFlight) {
  const stores = await Promise.all([{}, { key: KEY }, {}].map((it) => open("memory:", it)));
  const turns = [];
  for (let start = 0; start + batch <= items.length; start += batch) {
    const seconds = [];
    for (const place of stores.keys()) {
      const at = (place + turns.length) % stores.length;
      const before = process.cpuUsage();
      await measure.inFlight(inFlight, batch, (index) => stores[at].put(items[start + index]));
      const { user, system } = process.cpuUsage(before);
      seconds[at] = (user + system) / 1e6;
    }
    turns.push(seconds);
  }
  await Promise.all(stores.map((store) => store.close()));
  return turns;
}
