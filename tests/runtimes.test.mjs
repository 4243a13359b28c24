// The conformance suite on other runtimes. All run the `cairn.wasm` of one installed tarball.

import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { noise } from "./conformance/data.mjs";
import { callOn, listen, openTab, serve, startBrowser } from "./support/browser.mjs";
import { outputOf, start } from "./support/processes.mjs";
import { assertConforms, installedProject, runtimes } from "./support/project.mjs";
import { scratch } from "./support/scratch.mjs";
import { bundleWorker, startWorkerd } from "./support/workerd.mjs";

const project = await installedProject();
await bundleWorker(project);

for (const name of ["chromium", "firefox"]) {
  test(`${name} conforms on IndexedDB`, async (t) => {
    const page = await openTab(await startBrowser(t, name), await serve(t, { root: project }));
    assertConforms(await callOn(page, "/on-page.mjs", "outcomes"));
  });
}

const COMMANDS = {
  deno: ["run", "--allow-read", "--allow-write", "--no-remote"],
  bun: ["run", "--no-install"],
};

for (const [name, args] of Object.entries(COMMANDS)) {
  test(`${name} conforms on a directory`, async () => {
    Object.assign(process.env, { DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" });
    const program = join(dirname(runtimes.resolve("./package.json")), "node_modules/.bin", name);
    const running = start(program, [...args, join(project, "on-files.mjs"), await scratch()]);
    assertConforms(JSON.parse(await outputOf(running)));
  });
}

for (const storage of ["memory", "object", "r2"]) {
  test(`workerd conforms on ${storage}`, async (t) => {
    const { ask } = startWorkerd(t, project);
    const count = await (await ask("count")).json();
    const outcomes = [];
    for (let index = 0; index < count; index++) {
      outcomes.push(...(await (await ask(`${storage}?test=${index}`)).json()));
    }
    assertConforms(outcomes);
  });
}

test("a Durable Object serves requests at once, and keeps all through a restart", async (t) => {
  const bodies = [1, 2, 3, 4].map((seed) => Buffer.from(noise(seed << 20, seed)));
  let downloads = 0;
  const url = await listen(t, (_, response) => response.end(`download ${++downloads}`));
  const before = startWorkerd(t, project);
  const put = (body, name) => before.ask(`object?name=v${name}`, { method: "PUT", body });
  await Promise.all(bodies.map(async (body, name) => (await put(body, name)).json()));
  assert.equal(await (await before.ask(`object?url=${url}`)).text(), "download 1");
  await before.stop();

  const { ask } = startWorkerd(t, project);
  for (const [name, body] of bodies.entries()) {
    assert.ok(body.equals(Buffer.from(await (await ask(`object?name=v${name}`)).arrayBuffer())));
  }
  assert.equal(await (await ask(`object?url=${url}`)).text(), "download 1");
  assert.deepEqual(await (await ask("tensor")).json(), [127]);
});
