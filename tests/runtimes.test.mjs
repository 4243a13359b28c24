// The conformance suite on other runtimes. All run the `cairn.wasm` of one installed tarball.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { noise } from "./conformance/data.mjs";
import { callOn, listen, openTab, serve, startBrowser } from "./support/browser.mjs";
import { outputOf } from "./support/processes.mjs";
import {
  OTHER_RUNTIMES,
  assertConforms,
  installedProject,
  startRuntime,
} from "./support/project.mjs";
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

for (const name of OTHER_RUNTIMES) {
  test(`${name} conforms on a directory`, async () => {
    const running = startRuntime(name, join(project, "on-files.mjs"), await scratch());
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

test("a Worker keeps a memory store open from one request to the next", async (t) => {
  const { ask } = startWorkerd(t, project);
  const textOf = async (...request) => (await ask(...request)).text();
  const url = await listen(t, (_, response) => response.end("downloaded"));
  const names = ["a", "b", "c"];
  await textOf("kept?name=first", { method: "PUT", body: "first" });
  await Promise.all(
    names.map((name) => textOf(`kept?name=${name}`, { method: "PUT", body: name })),
  );
  assert.equal(JSON.parse(await textOf("kept", { method: "POST" })).done, true);
  assert.deepEqual(await Promise.all(names.map((name) => textOf(`kept?name=${name}`))), names);
  assert.equal(await textOf(`kept?url=${url}`), "downloaded");
});
