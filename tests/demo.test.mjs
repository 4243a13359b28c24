import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { MIB, concat, noise } from "./conformance/data.mjs";
import { openTab, serve, startBrowser } from "./support/browser.mjs";
import { scratch } from "./support/scratch.mjs";

const NAME = "<img src=x onerror=alert(1)> & é.bin";

const textsOf = (page, selector) => page.$$eval(selector, (all) => all.map((it) => it.textContent));
const untilRows = (page, count) =>
  page.waitForFunction(`document.querySelectorAll("#files tr").length === ${count}`);

test("the demo keeps two versions, shows what they share, and shows names as text", async (t) => {
  const url = await serve(t, { root: fileURLToPath(new URL("../dist", import.meta.url)) });
  const page = await openTab(await startBrowser(t, "chromium"), `${url}index.html`);
  const path = join(await scratch(), NAME);
  await page.waitForSelector("#choose:enabled");
  for (const [index, tail] of [noise(0), noise(MIB, 1)].entries()) {
    await writeFile(path, concat([noise(4 * MIB), tail]));
    await (await page.$("#picker")).uploadFile(path);
    await untilRows(page, index + 1);
  }

  await page.reload();
  await page.waitForSelector("#shared:not(:empty)");
  assert.deepEqual(await textsOf(page, "td:first-child"), [NAME, `${NAME} (2)`]);
  assert.equal(await page.$("img"), null);
  assert.match((await textsOf(page, "#shared"))[0], /or 7\d%, stored only once/);
  assert.match((await textsOf(page, "#saved"))[0], /^4\d%$/);

  await page.click("tr:last-child td button:last-child");
  await untilRows(page, 1);
  assert.match((await textsOf(page, "#stored"))[0], /^4\.\d MB$/);

  const paths = ["sha256:refused", "after"].map((name) => join(dirname(path), name));
  await Promise.all(paths.map((it) => writeFile(it, "x")));
  await (await page.$("#picker")).uploadFile(...paths);
  await untilRows(page, 2);
  assert.match((await textsOf(page, "#status"))[0], /^Cannot store sha256:refused/);
});
