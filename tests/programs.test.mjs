// Programs mean the same under wasmtime, Node and Chromium, and the command's part in them.

import assert from "node:assert/strict";
import { createPublicKey, verify } from "node:crypto";
import { readFile, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { CAIRN, CommandStore } from "./hosts/command.mjs";
import { CALLEE, randomProgram } from "./programs/random.mjs";
import { Refusal, evaluate, refOf } from "./programs/reference.mjs";
import { FILES, outcomes, stock } from "./programs/trial.mjs";
import { callOn, openPage } from "./support/browser.mjs";
import { start } from "./support/processes.mjs";
import { openFor, scratch } from "./support/scratch.mjs";

const pathTo = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const contents = [
  await readFile(pathTo("target/steps/probe.wasm")),
  Buffer.from(JSON.stringify(CALLEE)),
  ...FILES,
];
const JOIN = { inputs: 2, nodes: { out: { op: "concat", in: ["$0", "$1"] } }, outputs: ["out"] };

/** A user with a home and a store of their own. */
async function user() {
  const home = await scratch();
  const location = join(home, "store");
  const launch = (args, input) => start("env", [`XDG_CONFIG_HOME=${home}`, CAIRN, ...args], input);
  const store = new CommandStore(location, launch);
  const attempt = (args, input) => store.start(args, input).finished;
  async function text(args, input) {
    const { code, stdout, stderr } = await attempt(args, input);
    assert.equal(code, 0, `${stderr}`);
    return `${stdout}`.trim();
  }
  const json = async (args, input) => JSON.parse(await text(["--json", ...args], input));
  const exitOf = async (...args) => (await attempt(args)).code;
  const run = (program, inputs) => json(["run", "-", ...inputs], JSON.stringify(program));
  return { home, location, store, attempt, text, json, exitOf, run };
}

function expectedOf(program) {
  try {
    return evaluate(program, contents).map(refOf);
  } catch (error) {
    if (error instanceof Refusal) return "INVALID_INPUT";
    throw error;
  }
}

const programs = Array.from({ length: 1000 }, (_, seed) => randomProgram(seed, contents));
const expected = programs.map(expectedOf);
for (const [mode, output] of [
  ["nans", "7fc00000 7fc00000 7ff8000000000000"],
  ["world", "time 0 random e220a8397b1dcdaf opened 0 home 0"],
]) {
  const nodes = { step: { op: "wasm", in: ["$0", "$3"], args: [mode] } };
  programs.push({ inputs: contents.length, nodes, outputs: ["step"], hash: "sha256" });
  expected.push([refOf(Buffer.from(output))]);
}

function assertExpected(found) {
  assert.equal(found.length, expected.length);
  found.forEach((it, seed) => assert.deepEqual(it, expected[seed], `program ${seed}: ${it}`));
}

test("the random programs have every op, and some must be refused", () => {
  const texts = programs.map((it) => JSON.stringify(it));
  for (const op of ["constant", "concat", "slice", "hash", "select", "tree", "call", "wasm"]) {
    assert.ok(texts.filter((it) => it.includes(`"op":"${op}"`)).length >= 50, op);
  }
  const refused = expected.filter((it) => it === "INVALID_INPUT").length;
  assert.ok(refused >= 20 && refused <= 200, `${refused} are refused`);
});

test("they agree with the reference under Node, and their receipts replay", async (t) => {
  const store = await openFor(t, "memory:");
  assertExpected(await outcomes(store, programs, await stock(store, contents)));
  await store.gc({ full: true });
  for await (const { ref } of store.receipts()) await store.replay(ref);
  assert.deepEqual((await store.verify()).damaged, []);
});

test("they agree with it in Chromium", async (t) => {
  const page = await openPage(t, "chromium", { isolated: false });
  const args = [programs, JSON.stringify(CALLEE)];
  assertExpected(await callOn(page, "/tests/programs/trial.mjs", "outcomesOnPage", ...args));
});

test("they agree with it under wasmtime", async () => {
  const { store, attempt } = await user();
  const inputs = await stock(store, contents);
  // A process for each would take minutes, so those that must succeed are called 50 at a time.
  const passed = inputs.map((_, index) => `$${index}`);
  const seeds = [...programs.keys()];
  const [good, refused] = [true, false].map((isGood) =>
    seeds.filter((seed) => Array.isArray(expected[seed]) === isGood),
  );
  const run = (program) => attempt(["run", "-", ...inputs], JSON.stringify(program));
  while (good.length > 0) {
    const batch = good.splice(0, 50);
    const calls = batch.map((seed) => [
      `p${seed}`,
      { op: "call", in: passed, program: programs[seed] },
    ]);
    const outputs = batch.flatMap((seed) => expected[seed].map((_, index) => `p${seed}.${index}`));
    const nodes = Object.fromEntries(calls);
    const { stdout, stderr } = await run({ inputs: inputs.length, nodes, outputs, hash: "sha256" });
    const refs = batch.flatMap((seed) => expected[seed]);
    assert.deepEqual(`${stdout}`.trim().split("\n"), refs, `${stderr}`);
  }
  for (const seed of refused) assert.equal((await run(programs[seed])).code, 2, `program ${seed}`);
});

test("the example splits a data set, once", async () => {
  const { store, attempt, text } = await user();
  const lines = ['{"lang":"en","text":"stone"}\n', '{"lang":"gd","text":"clach"}\n'];
  await store.putPath(pathTo("target/steps/filter.wasm"), { name: "filter" });
  await store.put(lines.join("").repeat(30_000), { name: "corpus" });
  const args = ["run", pathTo("examples/filter/program.json"), "filter", "corpus", "--name=set"];
  assert.match(`${(await attempt(args)).stderr}`, /^receipt blake3:\w+ \(2 computed, 0 reused\)/);
  assert.match(`${(await attempt(args)).stderr}`, /\(cached\)/);
  const [english, sum, other] = await Promise.all(
    ["english.jsonl", "english.sha256", "other.jsonl"].map((path) => store.get("set", { path })),
  );
  assert.ok(`${english}` === lines[0].repeat(30_000) && `${other}` === lines[1].repeat(30_000));
  assert.equal(`${sum}`, refOf(english));
  assert.match(await text(["trace", "corpus"]), /"corpus"\n└─ used by .*\n {3}└─ output .* "set"$/);
  assert.match(await text(["trace", "set", "--format=dot"]), /^strict digraph/);
});

test("a chain of 10,000 nodes runs in the module, from a file saved as UTF-16", async () => {
  const { home, store, json } = await user();
  await store.put("x".repeat(5000), { name: "long" });
  const nodes = { n0: { op: "constant", text: "." } };
  for (let index = 1; index <= 10_000; index++) {
    nodes[`n${index}`] = { op: "concat", in: [index === 1 ? "$0" : `n${index - 1}`, "n0"] };
  }
  const saved = JSON.stringify({ inputs: 1, nodes, outputs: ["n10000"] }, null, 1);
  const path = join(home, "chain.json");
  await writeFile(path, `\ufeff${saved.replaceAll("\n", "\r\n")}`, "utf16le");
  const { outputs } = await json(["run", path, "long"]);
  assert.ok(`${await store.get(outputs[0])}` === "x".repeat(5000) + ".".repeat(10_000));
});

test("a false receipt, a false signature and a stranger's each end in exit code 4", async () => {
  const { home, store, text, json, exitOf, run } = await user();
  const inputs = await stock(store, ["first", "second"]);
  const { receipt, outputs } = await run(JOIN, inputs);
  const other = await run(JOIN, inputs.toReversed());
  const forged = `${await store.get(receipt)}`.replace(outputs[0], other.outputs[0]);
  assert.equal(await exitOf("replay", (await store.put(forged)).ref), 4);

  assert.equal(await exitOf("certify", "--check", receipt), 4);
  await text(["certify", outputs[0]]);
  assert.equal((await stat(join(home, "cairn/signing.key"))).mode & 0o777, 0o600);
  const key = await text(["public-key"]);
  assert.deepEqual((await json(["certify", "--check", receipt])).signers, [{ key, trusted: true }]);
  const signature = (await store.stat(receipt)).meta[`signature.${key}`];
  const jwk = { kty: "OKP", crv: "Ed25519", x: Buffer.from(key, "hex").toString("base64url") };
  const statement = Buffer.from(`cairn certificate 1\n${receipt}`);
  const publicKey = createPublicKey({ key: jwk, format: "jwk" });
  assert.ok(verify(null, statement, publicKey, Buffer.from(signature, "hex")));

  const stranger = await (await user()).text(["public-key"]);
  assert.equal(await exitOf("replay", receipt, "--trust", stranger), 4);
  const list = join(home, "keys.txt");
  await writeFile(list, `\ufeff# release keys\r\n${stranger}\r\n\r\n${key.toUpperCase()} mine\r\n`);
  assert.match(
    await text(["replay", receipt, "--trust", list]),
    /replays\nsigned by \w+ \(trusted\)/,
  );
  await store.update(other.receipt, { meta: { [`signature.${key}`]: signature } });
  assert.equal(await exitOf("replay", other.receipt), 4);
});

test("after gc --full a published receipt replays, and the command's views say so", async (t) => {
  const { location, store, text, json, run } = await user();
  const inputs = await stock(store, ["first", "second"]);
  const [kept, lost] = [await run(JOIN, inputs), await run(JOIN, inputs.toReversed())];
  await text(["publish", kept.outputs[0]]);
  const { cursor } = await json(["watch", "--once"]);
  assert.match(await text(["horizon", "internal", "0"]), /^internal +0 days\npublished +never/);
  await store.delete([...inputs, ...kept.outputs, ...lost.outputs]);
  await text(["gc", "--full"]);
  assert.deepEqual(
    (await json(["receipts"])).map(({ ref }) => ref),
    [kept.receipt],
  );
  assert.equal((await json(["replay", kept.receipt])).receipt.domain, "published");
  await (await openFor(t, location, { readOnly: true })).replay(kept.receipt);
  assert.match(await text(["watch", "--once", `--after=${cursor}`]), /^starting over\n\d+ {2}put/);
});
