import assert from "node:assert/strict";
import fs from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { KIB, MIB, noise, utf8 } from "./conformance/data.mjs";
import { sameBytes } from "./conformance/expect.mjs";
import { commandCases } from "./hosts/cases.mjs";
import { syncCases } from "./hosts/syncing.mjs";
import { asScript, codeOf } from "./support/manual.mjs";
import { outputOf, start } from "./support/processes.mjs";
import { s3Error } from "./support/proxy.mjs";
import { BUCKET, READER, WRITER, clientEnvironment, signedHeaders } from "./support/s3-server.mjs";
import * as s3 from "./support/s3-stores.mjs";
import { scratch } from "./support/scratch.mjs";
import { describeTree, makeAwkwardTree } from "./support/trees.mjs";

const { newLocation, objectRequest, objectsAt, proxyFor, server, storeAt } = s3;
const AS_READER = { AWS_ACCESS_KEY_ID: READER.accessKey, AWS_SECRET_ACCESS_KEY: READER.secretKey };

describe("the command on S3", () => {
  for (const [name, run] of Object.entries(commandCases)) {
    test(name, async () => {
      const location = newLocation();
      await run(async () => storeAt(location));
    });
  }

  for (const [name, run] of Object.entries(syncCases)) test(name, () => run(storeAt, newLocation));

  test("the manual's lines work", async () => {
    const lines = codeOf("docs/locations.md", "s3").replaceAll(
      "s3://backups/models",
      newLocation(),
    );
    const script = `cd "$1"; echo weights > model.safetensors; ${asScript(lines)}`;
    const env = clientEnvironment(server.endpoint);
    const args = ["-ec", script, "bash", await scratch()];
    assert.match(await outputOf(start("bash", args, undefined, env)), /^blake3:/m);
  });

  test("a tree goes in and out under an awkward prefix", async () => {
    const store = storeAt(`${newLocation()}/a b/caf\u00e9+100%/`);
    const [tree, out] = [
      makeAwkwardTree(join(await scratch(), "in")),
      join(await scratch(), "out"),
    ];
    await store.putPath(tree, { name: "tree" });
    await store.getPath("tree", out);
    assert.deepEqual(describeTree(out), describeTree(tree));
  });

  test("its objects, copied to a directory, are a store", async () => {
    const [location, directory] = [newLocation(), await scratch()];
    await storeAt(location).put(noise(5 * MIB), { name: "model" });
    for (const name of await objectsAt(location)) {
      fs.mkdirSync(join(directory, name, ".."), { recursive: true });
      fs.writeFileSync(join(directory, name), (await objectRequest("GET", location, name)).bytes);
    }
    sameBytes(await storeAt(directory).get("model"), noise(5 * MIB));
  });

  test("a private certificate is trusted only through AWS_CA_BUNDLE", async (t) => {
    const folder = await scratch();
    const [key, cert] = [join(folder, "key"), join(folder, "cert")];
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test";
    const extensions = ["subjectAltName=IP:127.0.0.1", "basicConstraints=CA:FALSE"];
    const args = [...request.split(" "), ...extensions.flatMap((it) => ["-addext", it])];
    await outputOf(start("openssl", [...args, "-keyout", key, "-out", cert]));
    const tls = { key: fs.readFileSync(key), cert: fs.readFileSync(cert) };
    const [proxy, location] = [await proxyFor(t, undefined, tls), newLocation()];
    await assert.rejects(storeAt(location, proxy).put(utf8("x")), /certificate.*AWS_CA_BUNDLE/);
    const trusting = storeAt(location, proxy, { AWS_CA_BUNDLE: cert });
    const fromWindows = `\ufeff${tls.cert}`.replaceAll("\n", "\r\n");
    fs.writeFileSync(cert, fromWindows, "utf16le");
    await assert.rejects(trusting.put(utf8("x")), /AWS_CA_BUNDLE.*no certificate/);
    fs.writeFileSync(cert, fromWindows);
    await trusting.put(utf8("x"), { name: "x" });
    sameBytes(await storeAt(location).get("x"), utf8("x"));
  });
});

/** What a proxy passes on while `work` runs. */
async function trafficOf(proxy, work) {
  proxy.requests.length = 0;
  await work();
  const received = proxy.requests.reduce((sum, request) => sum + request.received, 0);
  return { requests: proxy.requests.length, received };
}

describe("traffic", () => {
  test("a large file costs a request a block, and a range little more than itself", async (t) => {
    const proxy = await proxyFor(t);
    const [store, blocks] = [storeAt(newLocation(), proxy), 24];
    const model = noise(blocks * 4 * MIB);
    // The fixed costs that let the 72 blocks of the benchmark's weights take under 150 requests.
    const put = await trafficOf(proxy, () => store.put(model, { name: "model" }));
    assert.ok(put.requests < blocks + 78, `${put.requests} requests to put`);
    const get = await trafficOf(proxy, async () => sameBytes(await store.get("model"), model));
    assert.ok(get.requests < blocks + 60, `${get.requests} requests to get`);
    assert.ok(get.received < 1.1 * model.length, `${get.received} bytes to get`);
    const range = await trafficOf(proxy, () => store.get("model", { offset: 50e6, length: KIB }));
    assert.ok(range.received < MIB, `${range.received} bytes for a range`);
  });

  test("thousands of small files take under 100 requests each way", async (t) => {
    const proxy = await proxyFor(t);
    const [store, tree, out] = [storeAt(newLocation(), proxy), await scratch(), await scratch()];
    for (let index = 0; index < 3000; index++) {
      fs.writeFileSync(join(tree, `${index}`), noise(2 * KIB, index));
    }
    const put = await trafficOf(proxy, () => store.putPath(tree, { name: "tree" }));
    const get = await trafficOf(proxy, () => store.getPath("tree", join(out, "tree")));
    assert.ok(put.requests < 100 && get.requests < 100, JSON.stringify({ put, get }));
    assert.deepEqual(describeTree(join(out, "tree")), describeTree(tree));
  });

  test("blocks are written and read several at once", async (t) => {
    // Requests for the fourth block are held until one for a fifth has come.
    for (const method of ["PUT", "GET"]) {
      let release;
      const overtaken = new Promise((resolve) => (release = resolve));
      const location = newLocation();
      if (method === "GET") await storeAt(location).put(noise(28 * MIB), { name: "model" });
      const blocks = new Set();
      const proxy = await proxyFor(t, (request) => {
        if (request.method !== method || !request.url.includes("/data/")) return {};
        if (blocks.add(request.url).size > 4) release();
        return request.url === [...blocks][3] ? { until: overtaken } : {};
      });
      const store = storeAt(location, proxy, { AWS_TIMEOUT: "10s" });
      if (method === "PUT") await store.put(noise(28 * MIB), { name: "model" });
      sameBytes(await store.get("model"), noise(28 * MIB));
      assert.ok(blocks.size > 4);
    }
  });
});

function sizeOf(folder) {
  return fs.readdirSync(folder).reduce((sum, it) => sum + fs.statSync(join(folder, it)).size, 0);
}

describe("the cache on disk", () => {
  test("it saves a second download, survives damage, and keeps to its limit", async (t) => {
    const [proxy, location, cache] = [await proxyFor(t), newLocation(), await scratch()];
    const [store, model] = [storeAt(location, proxy, { CAIRN_CACHE_DIR: cache }), noise(20 * MIB)];
    const get = () => trafficOf(proxy, async () => sameBytes(await store.get("model"), model));
    await store.put(model, { name: "model" });
    assert.ok((await get()).received >= model.length);
    assert.ok((await get()).received < MIB);

    for (const name of fs.readdirSync(cache)) {
      fs.writeFileSync(join(cache, name), fs.readFileSync(join(cache, name)).fill(0, 200, 300));
    }
    assert.ok((await get()).received >= model.length);
    assert.ok((await trafficOf(proxy, () => store.verify())).received >= model.length);

    const small = await scratch();
    fs.writeFileSync(join(small, "not ours"), "");
    await storeAt(location, server, { CAIRN_CACHE_DIR: small, CAIRN_CACHE_MIB: "9" }).get("model");
    assert.ok(sizeOf(small) > 0 && sizeOf(small) <= 9 * MIB, `${sizeOf(small)} bytes`);
    assert.ok(fs.existsSync(join(small, "not ours")));
  });

  test("it does not mistake a new store for the one that was there before", async () => {
    const location = newLocation();
    const store = storeAt(location, server, { CAIRN_CACHE_DIR: await scratch() });
    for (const seed of [1, 2]) {
      await store.put(noise(9 * MIB, seed), { name: "model" });
      sameBytes(await store.get("model"), noise(9 * MIB, seed));
      for (const name of await objectsAt(location)) await objectRequest("DELETE", location, name);
    }
  });
});

/** Amazon's own errors repeat the credentials too. */
const echo = (request) => ({ refuse: [403, s3Error("Nope", request.headers.authorization)] });

describe("what is refused", () => {
  test("a server that ignores conditional puts can be read, but not written", async (t) => {
    const proxy = await proxyFor(t, ({ method, url, headers }) => {
      if (method !== "PUT") return {};
      const bodyHash = headers["x-amz-content-sha256"];
      return { headers: signedHeaders(method, new URL(url, server.endpoint), bodyHash) };
    });
    const location = newLocation();
    await storeAt(location).put(utf8("1"), { name: "old" });
    const [store, before] = [storeAt(location, proxy), await objectsAt(location)];
    await assert.rejects(store.put(utf8("2")), /ignores conditional puts/);
    await assert.rejects(store.delete("old"), /ignores conditional puts/);
    await assert.rejects(storeAt(newLocation(), proxy).put(utf8("2")), /ignores conditional puts/);
    assert.match((await store.doctor())["create-only"], /^failed: .*ignores conditional puts/);
    sameBytes(await store.get("old"), utf8("1"));
    assert.deepEqual(await objectsAt(location), before);
  });

  test("reading creates no store, and a prefix in other use is left alone", async () => {
    const location = newLocation();
    await assert.rejects(storeAt(location).stats(), /exit 3: .*no store at s3:/);
    await assert.rejects(storeAt(location).delete("x"), /exit 3: .*no store at s3:/);
    assert.deepEqual(await objectsAt(location), []);
    await objectRequest("PUT", location, "data/cat.jpg", "meow");
    await assert.rejects(storeAt(location).put(utf8("x")), /exit 2: .*not a Cairn store/);
    assert.deepEqual(await objectsAt(location), ["data/cat.jpg"]);
  });

  test("each mistake says what to do, and shows no secret", async (t) => {
    const closed = await proxyFor(t);
    await closed.stop();
    const location = newLocation();
    await storeAt(location).put(utf8("1"), { name: "old" });
    const mistakes = [
      [storeAt("s3://absent/x"), /exit 3: .*bucket absent: it does not exist; create it/],
      [storeAt("s3://-dash/x"), /exit 2: .*starts with a letter or digit/],
      [storeAt("s3://"), /exit 2: .*write s3:\/\/BUCKET\/PREFIX/],
      [storeAt(`s3://${BUCKET}/a/../b`), /exit 2: .*is no prefix/],
      [storeAt(`s3://id:hid/den@${BUCKET}/x`), /exit 2: .*holds no credentials/],
      [storeAt(location, server, { AWS_SECRET_ACCESS_KEY: "hidden" }), /credentials are wrong/],
      [storeAt(location, server, { AWS_ACCESS_KEY_ID: "hidden" }), /credentials are wrong/],
      [storeAt(location, server, { AWS_SESSION_TOKEN: "hidden\r" }), /exit 2: .*AWS_SESSION_TOKEN/],
      [storeAt(location, server, { CAIRN_CACHE_MIB: "1G" }), /exit 2: .*CAIRN_CACHE_MIB/],
      [storeAt(location, server, AS_READER), /READ_ONLY.*s3:PutObject/],
      [storeAt(location, await proxyFor(t, echo)), /403 Nope.*s3:ListBucket/],
      [storeAt(location, await proxyFor(t, () => ({ refuse: [301] }))), /set AWS_REGION/],
      [storeAt(location, await proxyFor(t, () => ({ refuse: [404] }))), /names an S3 server/],
      [storeAt(location, closed), /cannot reach.*AWS_ENDPOINT_URL/],
    ];
    for (const [store, advice] of mistakes) {
      const { message } = await store.put(utf8("2")).then(assert.fail, (error) => error);
      assert.match(message, advice);
      const { stdout, stderr } = await store.start(["doctor"]).finished;
      for (const secret of ["hid", WRITER.accessKey, WRITER.secretKey, READER.secretKey]) {
        assert.ok(!`${message}${stdout}${stderr}`.includes(secret), `${message}${stdout}${stderr}`);
      }
    }
    sameBytes(await storeAt(location, server, AS_READER).get("old"), utf8("1"));
  });

  test("the doctor tries every kind of request, and leaves nothing", async () => {
    const location = newLocation();
    const checks = await storeAt(location).doctor();
    for (const check of ["location", "create-only", "ranges", "delete", "sync", "cache", "store"]) {
      assert.match(checks[check], /^ok/, check);
    }
    assert.deepEqual(await objectsAt(location), []);
    const asReader = await storeAt(location, server, AS_READER).doctor();
    assert.match(asReader["create-only"], /^failed: .*s3:PutObject/);
    assert.match((await storeAt("s3://absent").doctor()).location, /^failed: .*create it/);
  });
});
