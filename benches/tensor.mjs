import assert from "node:assert/strict";
import { readFile, stat } from "node:fs/promises";
import { MemoryHostIO, TtsStore, tensorModule } from "../dist/host-node/tensor.js";
import { FrameCodec, ROOM, ours, upstream } from "../tests/tensor/frames.mjs";
import { POLICIES, RawTensors } from "../tests/tensor/raw.mjs";
import { UNLIMITED, floats, idOf } from "../tests/tensor/scenario.mjs";
import { ROUNDS, median } from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { embeddingWeightsPath } from "./support/workloads.mjs";

const VALUES = floats(512, 1);
const ID = idOf(1);
const BLOCKS = 1000;
const TRACKED_BLOCKS = 500_000;
const FRAMES_IN_SEGMENT = 100;
/** As `cairn tensor import` cuts them. */
const WEIGHTS_BLOCK_LENGTH = 1 << 18;

const microseconds = (value) => `${(value * 1e6).toFixed(2)} µs`;
const bytes = (value) => `${Math.round(value).toLocaleString("en")} B`;

export async function tensor() {
  const module = await tensorModule();
  const create = () => TtsStore.create(module, new MemoryHostIO());
  report.heading();
  await calls(create);
  ticks(await create());
  report.limit("metadata for a block", [], metadataBytes(), bytes, 64);
  for (const bits of [8, 7, 5, 3]) frames(bits);
  const { size } = await stat(new URL("../dist/cairn-tensor.wasm", import.meta.url));
  report.limit("cairn-tensor.wasm", [], size, bytes, 150_000);
  await precision(create);
}

function secondsEach(count, call) {
  const start = performance.now();
  for (let index = 0; index < count; index++) call(index);
  return (performance.now() - start) / 1000 / count;
}

/** Plays every contestant in turn, once to warm up and then for the medians. */
function medians(contestants) {
  const rounds = Array.from({ length: 1 + ROUNDS }, () => contestants.map((play) => play()));
  return contestants.map((_, at) => median(rounds.slice(1).map((round) => round[at])));
}

async function calls(create) {
  const [store, growing] = [await create(), await create()];
  let added = 0;
  const [put, get, add] = medians([
    () => secondsEach(50 * BLOCKS, (index) => store.put(ID, index % BLOCKS, VALUES)),
    () => secondsEach(50 * BLOCKS, (index) => store.get(ID, index % BLOCKS)),
    () => secondsEach(5 * BLOCKS, () => growing.put(ID, added++, VALUES)),
  ]);
  report.limit("put, replacing a block", [], put, microseconds, 5e-6);
  report.limit("put of a new block", [], add, microseconds, 5e-6);
  report.limit("get", [], get, microseconds, 5e-6);
}

/** The worst case: every block is read, narrowed, written and deleted. */
function ticks(store) {
  const demoteAll = () => {
    store.setPolicy(POLICIES[8]);
    for (let index = 0; index < 100; index++) store.put(ID, index, VALUES);
    store.setPolicy(POLICIES[3]);
    return secondsEach(1, () => assert.equal(store.tick(UNLIMITED).blocks_moved, 100));
  };
  const [tick] = medians([() => median(Array.from({ length: 100 }, demoteAll))]);
  report.limit("tick that moves 100 blocks", [], tick, microseconds, 1e-3);
}

/** By the growth of the module's memory, so the allocator's waste counts too. */
function metadataBytes() {
  const host = new RawTensors();
  host.intercept = ({ verb }) => (verb === "write" ? 0 : undefined);
  const before = host.memory.buffer.byteLength;
  for (let index = 0; index < TRACKED_BLOCKS; index++) assert.equal(host.put(index, [1]), 0);
  return (host.memory.buffer.byteLength - before) / TRACKED_BLOCKS;
}

function frames(bits) {
  const [peer, cairn] = [upstream, ours].map((module) => frameWork(new FrameCodec(module), bits));
  const rate = report.throughput(FRAMES_IN_SEGMENT * VALUES.byteLength);
  for (const work of ["encode", "decode"]) {
    const [theirs, mine] = medians([peer, cairn].map((it) => () => secondsEach(300, it[work])));
    report.speed(`${work} frames, ${bits} bits`, ["upstream", theirs], mine, rate, 2);
  }
}

/** The frames and the segment stay in the module's memory, so only the codec is timed. */
function frameWork(codec, bits) {
  const { exports, values, bytes: segment, result } = codec;
  const frame = VALUES.map((value) => 16 * value);
  const handle = codec.create(frame.length, bits);
  const decoded = values + frame.byteLength;
  const count = FRAMES_IN_SEGMENT * frame.length;
  let length = 0;
  new Float32Array(codec.memory.buffer, values).set(frame);
  return {
    encode() {
      for (let pushed = 0; pushed < FRAMES_IN_SEGMENT; pushed++) {
        exports.ttc_push_frame(handle, 0, values, frame.length, segment, ROOM, result);
      }
      length = codec.ask("ttc_flush", handle, segment, ROOM);
    },
    decode: () =>
      assert.equal(codec.ask("ttc_decode_segment", segment, length, decoded, count), count),
  };
}

/** Takes real weights down the tiers, along both paths that the policy allows. */
async function precision(create) {
  const blocks = floatBlocksOf(await readFile(await embeddingWeightsPath()));
  const size = blocks.reduce((sum, block) => sum + block.byteLength, 0);
  console.log(`\n  all-MiniLM-L6-v2: ${report.megabytes(size)} of 32-bit floats`);
  for (const warmBits of [7, 5]) {
    const store = await create();
    const path = [];
    for (const [index, block] of blocks.entries()) store.put(ID, index, block);
    for (const bits of [8, warmBits, 3]) {
      path.push(bits);
      store.setPolicy(POLICIES[bits]);
      store.tick(UNLIMITED);
      const { hot, warm, cold } = store.stats().bytes_by_tier;
      const stored = hot + warm + cold;
      const { relative, worst } = errorsOf(blocks, (index) => store.get(ID, index));
      console.log(
        `  ${`${path.join(" → ")} bits`.padEnd(16)} ${report.megabytes(stored).padStart(8)}`,
        `(${(stored / size).toFixed(3)}), RMS error ${(100 * relative).toFixed(2)}%,`,
        `worst ${(100 * worst).toFixed(2)}% of its group's peak`,
      );
    }
  }
}

function floatBlocksOf(file) {
  const dataStart = 8 + Number(file.readBigUInt64LE(0));
  const tensors = Object.values(JSON.parse(file.subarray(8, dataStart)));
  return tensors
    .filter(({ dtype }) => dtype === "F32")
    .flatMap(({ data_offsets: [start, end] }) => {
      const copy = new Uint8Array(file.subarray(dataStart + start, dataStart + end));
      return [...pieces(new Float32Array(copy.buffer), WEIGHTS_BLOCK_LENGTH)];
    });
}

function* pieces(values, length) {
  for (let start = 0; start < values.length; start += length) {
    yield values.subarray(start, start + length);
  }
}

/** `relative` is the RMS of the errors over that of the values. */
function errorsOf(blocks, read) {
  let [squaredErrors, squaredValues, worst] = [0, 0, 0];
  for (const [index, block] of blocks.entries()) {
    const found = read(index);
    let at = 0;
    for (const group of pieces(block, 64)) {
      let [peak, greatestError] = [0, 0];
      for (const value of group) {
        const error = Math.abs(found[at++] - value);
        squaredErrors += error * error;
        squaredValues += value * value;
        peak = Math.max(peak, Math.abs(value));
        greatestError = Math.max(greatestError, error);
      }
      worst = Math.max(worst, greatestError / Math.max(peak, 2 ** -119));
    }
  }
  return { relative: Math.sqrt(squaredErrors / squaredValues), worst };
}
