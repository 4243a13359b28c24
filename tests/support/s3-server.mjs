// A real S3 server on loopback: SeaweedFS, which ./x installs.

import { spawn } from "node:child_process";
import { createHash, createHmac, randomInt } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, readdir, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

export const BUCKET = "cairn";
export const WRITER = { accessKey: "writer-key-id", secretKey: "writer-secret-key" };
export const READER = { accessKey: "reader-key-id", secretKey: "reader-secret-key" };

const IDENTITIES = [
  { name: "writer", credentials: [WRITER], actions: ["Admin", "Read", "List", "Write"] },
  { name: "reader", credentials: [READER], actions: ["Read", "List"] },
];
const SERVICES = ["master", "volume", "filer", "s3"];
const START_WITHIN_MS = 180_000;

/**
 * The whole environment for a client. It inherits no setting, and has static credentials and a
 * loopback endpoint, so it asks no other address.
 */
export function clientEnvironment(endpoint, settings = {}) {
  if (new URL(endpoint).hostname !== "127.0.0.1") throw new Error(`${endpoint} is not loopback`);
  return {
    PATH: process.env.PATH,
    AWS_ACCESS_KEY_ID: WRITER.accessKey,
    AWS_SECRET_ACCESS_KEY: WRITER.secretKey,
    AWS_DEFAULT_REGION: "us-east-1",
    ...settings,
    AWS_ENDPOINT_URL: endpoint,
  };
}

/** Starts a server with one empty bucket, and its data in a new directory under `parent`. */
export async function startS3Server(parent = tmpdir()) {
  const directory = await mkdtemp(join(parent, "cairn-s3-"));
  await writeFile(join(directory, "s3.json"), JSON.stringify({ identities: IDENTITIES }));
  const ports = await freePorts(2 * SERVICES.length);
  // The server dies with this process, however that ends.
  const child = spawn("setpriv", ["--pdeathsig=KILL", "weed", ...weedArguments(ports)], {
    cwd: directory,
    env: { PATH: process.env.PATH },
    stdio: ["ignore", "ignore", "pipe"],
  });
  let log = "";
  child.stderr.on("data", (chunk) => (log = (log + chunk).slice(-4000)));
  const closed = once(child, "close");

  const endpoint = `http://127.0.0.1:${ports[2 * SERVICES.indexOf("s3")]}`;
  const request = (method, path, body) => signedRequest(endpoint, method, path, body);
  const stop = async () => {
    child.kill("SIGKILL");
    await closed;
    await rm(directory, { recursive: true, force: true });
    for (const name of await readdir("/tmp")) {
      const [, port] = /^seaweedfs-.*-(\d+)\.sock$/.exec(name) ?? [];
      if (ports.includes(Number(port))) await rm(join("/tmp", name));
    }
  };

  const works = (...args) =>
    request(...args).then(
      ({ ok }) => ok,
      () => false,
    );
  const deadline = Date.now() + START_WITHIN_MS;
  for (const step of [
    ["PUT", BUCKET],
    ["PUT", `${BUCKET}/ready`, "x".repeat(4096)],
  ]) {
    while (!(await works(...step))) {
      if (child.exitCode !== null || Date.now() > deadline) {
        await stop();
        throw new Error(`the S3 server did not start: ${log}`);
      }
      await sleep(200);
    }
  }
  return { endpoint, request, stop };
}

function weedArguments(ports) {
  return [
    "server",
    "-dir=.",
    "-ip=127.0.0.1",
    "-ip.bind=127.0.0.1",
    "-master.telemetry=false",
    "-master.peers=none",
    "-master.volumeSizeLimitMB=1024",
    "-volume.max=64",
    "-volume.minFreeSpace=0",
    "-s3",
    "-s3.config=s3.json",
    "-s3.port.iceberg=0",
    ...SERVICES.flatMap((service, index) => [
      `-${service}.port=${ports[2 * index]}`,
      `-${service}.port.grpc=${ports[2 * index + 1]}`,
    ]),
  ];
}

/** Below the range that the system hands out, so that no connection takes one meanwhile. */
async function freePorts(count) {
  const ports = [];
  for (let port = randomInt(20_000, 32_000); ports.length < count; port++) {
    const probe = createServer().listen(port, "127.0.0.1");
    if (await once(probe, "listening").catch(() => false)) ports.push(port);
    await new Promise((resolve) => probe.close(resolve));
  }
  return ports;
}

async function signedRequest(endpoint, method, path, body) {
  const url = new URL(path, endpoint);
  const headers = signedHeaders(method, url, sha256(body ?? ""));
  const response = await fetch(url, { method, headers, body });
  return { ok: response.ok, bytes: Buffer.from(await response.arrayBuffer()) };
}

/** Signature Version 4, for a `url` that needs no more escaping and has a sorted query. */
export function signedHeaders(method, url, bodyHash) {
  const time = new Date().toISOString().replaceAll(/[-:]|\.\d+/g, "");
  const scope = [time.slice(0, 8), "us-east-1", "s3", "aws4_request"];
  const headers = { "x-amz-content-sha256": bodyHash, "x-amz-date": time };
  const signed = Object.entries({ host: url.host, ...headers });
  const names = signed.map(([name]) => name).join(";");
  const lines = signed.map(([name, value]) => `${name}:${value}`);
  const request = [method, url.pathname, url.search.slice(1), ...lines, "", names, bodyHash];
  const text = ["AWS4-HMAC-SHA256", time, scope.join("/"), sha256(request.join("\n"))].join("\n");
  const signature = [...scope, text].reduce(hmac, `AWS4${WRITER.secretKey}`).toString("hex");
  headers.authorization =
    `AWS4-HMAC-SHA256 Credential=${WRITER.accessKey}/${scope.join("/")}, ` +
    `SignedHeaders=${names}, Signature=${signature}`;
  return headers;
}

function sha256(data) {
  return createHash("sha256").update(data).digest("hex");
}

function hmac(key, text) {
  return createHmac("sha256", key).update(text).digest();
}
