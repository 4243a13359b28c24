// The command on an S3 server that lasts as long as the test file.

import { after } from "node:test";
import { CAIRN, CommandStore } from "../hosts/command.mjs";
import { start } from "./processes.mjs";
import { startProxy } from "./proxy.mjs";
import { BUCKET, clientEnvironment, startS3Server } from "./s3-server.mjs";

export const server = await startS3Server();
after(() => server.stop());

let prefixes = 0;

export function newLocation() {
  return `s3://${BUCKET}/store-${prefixes++}`;
}

/** `via` is the server or a proxy. There is no cache on disk unless `settings` name a place. */
export function storeAt(location, via = server, settings = {}) {
  const env = clientEnvironment(via.endpoint, settings);
  return new CommandStore(location, (args, input) => start(CAIRN, args, input, env));
}

/** A proxy to the server that lasts as long as test `t`. */
export async function proxyFor(t, plan, tls) {
  const proxy = await startProxy(server.endpoint, plan, tls);
  t.after(() => proxy.stop());
  return proxy;
}

/** Sends a request for the object `name` of a location, past Cairn. */
export function objectRequest(method, location, name, body) {
  return server.request(method, `${location.slice("s3://".length)}/${name}`, body);
}

export async function objectsAt(location) {
  const prefix = location.split("/").at(-1);
  const { bytes } = await server.request("GET", `${BUCKET}?list-type=2&prefix=${prefix}%2F`);
  return Array.from(bytes.toString().matchAll(/<Key>[^/]*\/(.*?)<\/Key>/g), ([, name]) => name);
}
