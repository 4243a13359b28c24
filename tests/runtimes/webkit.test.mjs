// The conformance suite in WebKitGTK, which needs a display: `./x test webkit`.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:net";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { serve } from "../support/browser.mjs";
import { start } from "../support/processes.mjs";
import { assertConforms, installedProject } from "../support/project.mjs";

const SCRIPT = `import("/on-page.mjs").then((it) => it.outcomes()).then(arguments[0], (error) => arguments[0]([["loading", String(error)]]))`;

async function freePort() {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

test("WebKit conforms on IndexedDB", async (t) => {
  const port = await freePort();
  const { child } = start("WebKitWebDriver", [`--port=${port}`]);
  t.after(() => child.kill());
  const ask = (path, init) => fetch(`http://127.0.0.1:${port}/${path}`, init);
  async function command(path, body) {
    const response = await ask(path, { method: "POST", body: JSON.stringify(body) });
    const { value } = await response.json();
    assert.ok(response.ok, value?.message);
    return value;
  }
  for (let tries = 0; tries < 300 && !(await ask("status").catch(() => null)); tries++) {
    await sleep(100);
  }

  const capabilities = { alwaysMatch: { timeouts: { script: 290_000 } } };
  const session = `session/${(await command("session", { capabilities })).sessionId}`;
  try {
    await command(`${session}/url`, { url: await serve(t, { root: await installedProject() }) });
    assertConforms(await command(`${session}/execute/async`, { script: SCRIPT, args: [] }));
  } finally {
    await ask(session, { method: "DELETE" });
  }
});
