import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname, join } from "node:path";
import { launch } from "puppeteer-core";
import { ROOT } from "./processes.mjs";

const TYPES = {
  ".css": "text/css",
  ".js": "text/javascript",
  ".mjs": "text/javascript",
  ".wasm": "application/wasm",
};
export const ISOLATION = {
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Embedder-Policy": "require-corp",
};

export const CHROMIUM_FLAGS = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-quic",
  ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
];

/** CHROMIUM and FIREFOX name browsers that are not on the path. */
export function pathOf(browser) {
  const found = `${spawnSync("which", [browser, `${browser}-esr`]).stdout}`.split("\n")[0];
  const path = process.env[browser.toUpperCase()] || found;
  if (!path) throw new Error(`${browser} is missing`);
  return path;
}

/** Answers requests on loopback until `t` ends. Gives the server's URL. */
export async function listen(t, respond) {
  const server = createServer(respond);
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/`;
}

/** Serves a folder, by default the repository, with an empty page at `/`. */
export function serve(t, { root = ROOT, headers = {} } = {}) {
  return listen(t, async (request, response) => {
    const { pathname } = new URL(request.url, "http://localhost");
    const file = join(root, pathname);
    const body = pathname === "/" ? "<!doctype html>" : await readFile(file).catch(() => null);
    const type = TYPES[extname(pathname)] ?? "text/html";
    response.writeHead(body ? 200 : 404, { ...headers, "Content-Type": type }).end(body);
  });
}

/** Starts "chromium" or "firefox", which runs until `t` ends. */
export async function startBrowser(t, name, { args = [], ...options } = {}) {
  const settings =
    name === "firefox"
      ? { browser: "firefox", args }
      : { pipe: true, args: [...CHROMIUM_FLAGS, ...args] };
  const patience = { timeout: 120_000, protocolTimeout: 600_000 };
  const browser = await launch({
    executablePath: pathOf(name),
    ...patience,
    ...settings,
    ...options,
  });
  t.after(() => browser.connected && browser.close());
  return browser;
}

export async function openTab(browser, url) {
  const page = await browser.newPage();
  page.setDefaultTimeout(120_000);
  await page.goto(url);
  return page;
}

/** Opens an empty page in a new browser. */
export async function openPage(t, name, { isolated }) {
  const browser = await startBrowser(t, name);
  return openTab(browser, await serve(t, { headers: isolated ? ISOLATION : {} }));
}

/** Calls a function that the module at `path` exports, on the page. */
export function callOn(page, path, name, ...args) {
  return page.evaluate(async (from, it, all) => (await import(from))[it](...all), path, name, args);
}
