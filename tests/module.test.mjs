import assert from "node:assert/strict";
import { test } from "node:test";
import { generator, utf8 } from "./conformance/data.mjs";
import { PlainHost, RESUME, START, STEP, builds } from "./hosts/plain.mjs";

const [INVALID_HANDLE, INVALID_POLICY, NULL_POINTER, INVALID_INPUT] = [-1, -7, -8, -14];
const OPEN = JSON.stringify({ open: { seed: "ab".repeat(24), create: true } });

function openedHost() {
  const host = new PlainHost();
  assert.equal(host.init("{}"), 0);
  assert.equal(host.exchange(OPEN).status, 0);
  return host;
}

function assertStillWorks(host) {
  assert.equal(host.exchange('{"put":{"label":{"name":"ok"},"now":1}}', "abc").status, 0);
  assert.deepEqual(host.exchange('{"get":{"id":"ok"}}').data, utf8("abc"));
}

for (const [name, build] of Object.entries(builds)) {
  test(`${name} imports its memory and three functions, and nothing else`, () => {
    const imports = WebAssembly.Module.imports(build).map((it) => `${it.module}.${it.name}`);
    assert.deepEqual(imports.toSorted(), [
      "env.memory",
      "tts_host.delete_block",
      "tts_host.read_block",
      "tts_host.write_block",
    ]);
  });

  test(`${name} exports the documented functions`, () => {
    const functions = WebAssembly.Module.exports(build).filter((it) => it.kind === "function");
    const tts = "alloc call dealloc get init last_error put stats tick";
    const ttc =
      "alloc create create_with_policy dealloc decode_segment flush free push_frame set_access touch";
    assert.deepEqual(functions.map((it) => it.name).toSorted(), [
      ...ttc.split(" ").map((it) => `ttc_${it}`),
      ...tts.split(" ").map((it) => `tts_${it}`),
    ]);
  });
}

test("a bad policy is refused with a message", () => {
  for (const policy of ["{", "5", '{"abi":999}', '{"cache_bytes":-1}', new Uint8Array([0xff])]) {
    const host = new PlainHost();
    assert.equal(host.init(policy), INVALID_POLICY, `${policy}`);
    const out = host.exports.tts_alloc(256);
    assert.match(host.text(out, host.exports.tts_last_error(out, 256)), /\w+/);
    assert.equal(host.init("{}"), 0);
  }
});

test("calls out of order, and unknown verbs and handles, are INVALID_HANDLE", () => {
  const early = new PlainHost();
  assert.equal(early.exports.tts_call(STEP, 0, 0, 0, 0, 0), INVALID_HANDLE);
  early.init("{}");
  assert.equal(early.exchange('{"stats":{}}').status, INVALID_HANDLE);

  const host = openedHost();
  assert.equal(host.exports.tts_call(99, 0, 0, 0, 0, 0), INVALID_HANDLE);
  assert.equal(host.exports.tts_call(RESUME, 12345, 0, 0, 0, 0), INVALID_HANDLE);
  assert.equal(host.exchange('{"write":{"upload":77}}', "x").status, INVALID_HANDLE);
  assert.equal(host.exchange('{"next":{"reader":77}}').status, INVALID_HANDLE);
  assertStillWorks(host);
});

test("buffers that the module did not hand out are NULL_POINTER", () => {
  const host = openedHost();
  const { tts_alloc, tts_call, tts_dealloc, tts_init, tts_last_error } = host.exports;
  const freed = tts_alloc(1 << 16);
  tts_dealloc(freed, 1 << 16);
  tts_dealloc(freed, 1 << 16);
  assert.equal(tts_call(START, 1, freed, 8, 0, 0), NULL_POINTER);

  for (const [address, length] of [
    [0, 8],
    [8, 8],
    [-16, 64],
    [tts_alloc(8), 1 << 30],
  ]) {
    assert.equal(tts_init(address, length), NULL_POINTER);
    assert.equal(tts_last_error(address, length), NULL_POINTER);
    assert.equal(tts_call(START, 1, address, length, 0, 0), NULL_POINTER);
  }
  assert.equal(tts_call(START, 1, ...host.lend('{"stats":{}}'), 8, 8), NULL_POINTER);
  tts_dealloc(8, 8);
  assert.equal(tts_alloc(-1), 0);
  assertStillWorks(host);
});

test("malformed requests are INVALID_INPUT", () => {
  const host = openedHost();
  const requests = [
    "{",
    "{}",
    "[".repeat(100_000),
    '{"unknown":{}}',
    '{"stat":{}}',
    '{"stat":{"id":5}}',
    '{"stat":{"id":"\\ud800"}}',
    '{"get":{"id":"a","offset":-1}}',
    '{"get":{"id":"a","path":"not hex"}}',
    new Uint8Array([0xff, 0xfe]),
  ];
  for (const request of requests) {
    assert.equal(host.exchange(request).status, INVALID_INPUT, `${request}`.slice(0, 40));
  }
  assertStillWorks(host);
});

test("garbled requests always get a reply, and never a trap", () => {
  const host = openedHost();
  const next = generator(1);
  const requests = [
    '{"put":{"label":{"name":"a","tags":["t"],"meta":{"k":"v"}},"now":1,"hash":"sha256"}}',
    '{"get":{"id":"a","offset":1,"length":18446744073709551615,"path":"61"}}',
    '{"get":{"id":"a","offset":1,"length":18446744073709551615}}',
    '{"list":{"prefix":"a","after":"00","limit":4294967295}}',
    '{"begin":{"label":{},"tree":true,"exclude":["**/[a-"]}}',
    '{"file":{"upload":1,"name":"2e2e"}}',
    '{"leave":{"upload":2}}',
    '{"delete":{"ids":["blake3:abcd"]}}',
  ];
  for (let round = 0; round < 4000; round++) {
    const request = utf8(requests[round % requests.length]);
    if (round % 3 > 0) request[next() % request.length] = 32 + (next() % 95);
    const { status, reply } = host.exchange(request, "data");
    assert.ok(status <= 0 && reply !== undefined, new TextDecoder().decode(request));
  }
  assertStillWorks(host);
});
