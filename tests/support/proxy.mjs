// An HTTP proxy on loopback that records requests, and spoils those it is told to.

import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

/**
 * `plan(request)` says what happens to each request, with any of:
 * - `delay`: milliseconds before it goes on
 * - `until`: a promise that it waits for
 * - `headers`: what the server gets in place of the request's
 * - `refuse`: `[status, body]` to answer with, while the server sees nothing
 * - `fault`: `"drop"` closes the connection, and `"stall"` holds it, while the server sees nothing;
 *   `"late"` closes it, and passes the request on after the delay; `"cut"` closes it after the
 *   server has answered; `"lie"` answers 500 then; `"truncate"` sends half of the answer's body
 */
export async function startProxy(upstream, plan = () => ({}), tls = undefined) {
  const agent = new http.Agent({ keepAlive: true });
  const proxy = { requests: [] };

  async function handle(request, response) {
    const { delay, until, headers = request.headers, refuse, fault } = plan(request) ?? {};
    const record = { method: request.method, path: request.url, fault, refuse, received: 0 };
    proxy.requests.push(record);
    const body = await buffer(request);
    if (fault === "drop" || fault === "late") response.destroy();
    if (fault === "drop" || fault === "stall") return;
    if (delay) await sleep(delay);
    await until;
    if (refuse) return void response.writeHead(refuse[0]).end(refuse[1]);

    const passed = http.request(upstream + request.url, { method: request.method, headers, agent });
    // A server that refuses a put early may reset the connection after it has answered.
    passed.on("error", () => {});
    const [answer] = await once(passed.end(body), "response");
    const bytes = await buffer(answer);
    Object.assign(record, { status: answer.statusCode, received: bytes.length });
    if (fault === "cut" || fault === "late") return void response.destroy();
    if (fault === "lie") return void response.writeHead(500).end(s3Error("InternalError"));
    response.writeHead(answer.statusCode, answer.headers);
    if (fault !== "truncate") return void response.end(bytes);
    response.write(bytes.subarray(0, bytes.length >> 1), () => response.destroy());
  }

  const server = (tls ? https : http).createServer({ ...tls }, (request, response) => {
    handle(request, response).catch(() => response.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  proxy.endpoint = `${tls ? "https" : "http"}://127.0.0.1:${server.address().port}`;
  proxy.stop = () => {
    server.close();
    server.closeAllConnections();
    agent.destroy();
  };
  return proxy;
}

export function s3Error(code, message = "") {
  return `<Error><Code>${code}</Code><Message>${message}</Message></Error>`;
}
