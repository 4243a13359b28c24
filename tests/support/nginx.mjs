import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const TEMPORARY = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];

/** Serves `root` on loopback to any origin. `traffic()` tells what has passed since its last call. */
export async function startNginx(root) {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");

  const [settings, log] = ["nginx.conf", "access.log"].map((name) => join(root, name));
  await writeFile(
    settings,
    `daemon off; master_process off; pid nginx.pid; events {}
     http {
       ${TEMPORARY.map((name) => `${name}_temp_path .;`).join(" ")}
       log_format wire '$uri $request_length $bytes_sent';
       access_log access.log wire;
       server { listen 127.0.0.1:${port}; root .; add_header Access-Control-Allow-Origin *; }
     }`,
  );
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const args = ["-p", root, "-c", settings, "-e", "error.log"];
  const child = spawn("nginx", args, { env, stdio: "inherit" });
  await once(child, "spawn");
  const url = `http://127.0.0.1:${port}/`;
  // nginx has one thread, so when it answers this it has logged all that came before.
  const mark = () => fetch(`${url}mark`, { method: "HEAD" });
  while (!(await mark().catch(() => false))) {
    if (child.exitCode !== null) throw new Error("nginx did not start");
    await sleep(50);
  }

  let counted = 0;
  async function traffic() {
    await mark();
    const lines = (await readFile(log, "utf8")).split("\n").filter((it) => it.includes(".rvf"));
    const sizes = lines.slice(counted).map((line) => line.split(" ").slice(1).map(Number));
    counted = lines.length;
    return { requests: sizes.length, bytes: sizes.flat().reduce((sum, size) => sum + size, 0) };
  }
  return { url, traffic, stop: () => child.kill() };
}
