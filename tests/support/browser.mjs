import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname } from "node:path";
import { launch } from "puppeteer-core";

const ROOT = new URL("../..", import.meta.url);
const TYPES = { ".js": "text/javascript", ".mjs": "text/javascript", ".wasm": "application/wasm" };
const ISOLATION = {
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Embedder-Policy": "require-corp",
};

/** Serves the repository on loopback, with an empty page at `/`, until test `t` ends. */
async function serve(t, headers) {
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url, "http://localhost");
    const file = new URL(`.${pathname}`, ROOT);
    const body = pathname === "/" ? "<!doctype html>" : await readFile(file).catch(() => null);
    const type = TYPES[extname(pathname)] ?? "text/html";
    response.writeHead(body ? 200 : 404, { ...headers, "Content-Type": type }).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return `http://127.0.0.1:${server.address().port}/`;
}

/** Opens an empty page in a new Chromium. CHROMIUM names one that is not on the path. */
export async function openPage(t, { isolated }) {
  const browser = await launch({
    executablePath: process.env.CHROMIUM || `${execFileSync("which", ["chromium"])}`.trim(),
    pipe: true,
    args: [
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--disable-quic",
      ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
    ],
  });
  t.after(() => browser.close());
  const page = await browser.newPage();
  await page.goto(await serve(t, isolated ? ISOLATION : {}));
  return page;
}
