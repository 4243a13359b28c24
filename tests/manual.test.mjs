// Runs the code that the manual shows, page by page, and the examples.
//
// | The word after a block's language | The block is |
// |---|---|
// | None | Run, if it is `js`, or `sh` that calls `cairn` |
// | A file's name | Saved under it, for the page's other blocks |
// | The path of an example | An excerpt of it. The example is run. |
// | `s3`, `zfs` | Run by the tests that have such a server |
// | `untested` | Not run, and the page says so |

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { cp, mkdir, symlink, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { describe, test } from "node:test";
import { build } from "esbuild";
import { SETTINGS, SHELL_PRELUDE } from "./manual/settings.mjs";
import { ISOLATION, openTab, serve, startBrowser } from "./support/browser.mjs";
import { PAGES, asScript, blocksOf, textOf } from "./support/manual.mjs";
import { ROOT, shell } from "./support/processes.mjs";
import { scratch } from "./support/scratch.mjs";
import { bundleWorker, startWorkerd } from "./support/workerd.mjs";

const isExcerpt = ({ word }) => word.includes("/");
const isRun = ({ language, word, code }) =>
  word === "" && (language === "js" || (language === "sh" && /\bcairn /.test(code)));
const linesOf = (code) => code.split("\n").map((line) => line.trim());

/** A home and, inside it, a project that has the package and the page's own files. */
async function placeFor(blocks) {
  const home = await scratch();
  const folder = join(home, "project");
  await mkdir(join(folder, "node_modules"), { recursive: true });
  await symlink(ROOT, join(folder, "node_modules/cairn-store"));
  await symlink(join(ROOT, "tests/runtimes/node_modules"), join(home, "node_modules"));
  for (const { word, code } of blocks.filter((it) => /^[^/]+\.\w+$/.test(it.word))) {
    await writeFile(join(folder, word), code);
  }
  return { home, folder };
}

async function runPage(t, page, blocks) {
  const { home, folder } = await placeFor(blocks);
  const site = await serve(t, { root: folder });
  const plain = (language) =>
    blocks
      .filter((block) => block.language === language && isRun(block))
      .map(({ code }) => code.replaceAll("https://example.org/", site));
  const { sh = "", js = "" } = SETTINGS[page] ?? {};

  const imports = [];
  for (const [index, code] of plain("js").entries()) {
    await writeFile(join(folder, `block-${index}.mjs`), code);
    imports.push(`await import("./block-${index}.mjs");`);
  }
  const prelude = `import * as cairn from "cairn-store";
    Object.assign(globalThis, cairn, { site: "${site}", store: await cairn.open(".cairn-js") });`;
  await writeFile(join(folder, "blocks.mjs"), [prelude, js, ...imports].join("\n"));

  const lines = asScript([SHELL_PRELUDE, sh, ...plain("sh")].join("\n"));
  const code = [...plain("sh"), ...plain("js")].join("\n").replaceAll(/(?:#| \/\/) .*/g, "");
  assert.doesNotMatch(code, /(?:s3|https?):\/\/(?!127\.0\.0\.1)/, "only loopback may be asked");
  const script = `${lines.replaceAll("http://127.0.0.1:7410", "${served%/}")}
    ${imports.length > 0 ? "node blocks.mjs" : ""}`;
  await shell(script, folder, { ROOT, HOME: home, XDG_CONFIG_HOME: home, XDG_STATE_HOME: home });
}

describe("the manual", { concurrency: 2 }, () => {
  for (const page of PAGES) {
    const blocks = blocksOf(page);
    if (blocks.some(isRun)) test(`${page} runs`, (t) => runPage(t, page, blocks));
  }

  test("its other code is taken from the examples", () => {
    for (const page of PAGES) {
      for (const block of blocksOf(page)) {
        assert.ok(block.language !== "rust" || isExcerpt(block), `${page} has Rust of its own`);
        if (!isExcerpt(block)) continue;
        const rest = linesOf(textOf(block.word));
        for (const line of linesOf(block.code).filter(Boolean)) {
          assert.ok(rest.includes(line), `${block.word} lacks this line of ${page}: ${line}`);
          rest.splice(0, rest.indexOf(line) + 1);
        }
      }
    }
  });

  test("its links lead somewhere", () => {
    for (const page of PAGES) {
      const prose = textOf(page).replaceAll(/^```[^]*?^```$/gm, "");
      for (const [link, file, anchor] of prose.matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)) {
        const target = file ? join(dirname(page), file) : page;
        assert.ok(existsSync(join(ROOT, target)), `${page}: ${link}`);
        if (!anchor) continue;
        const anchors = Array.from(textOf(target).matchAll(/^#+ (.*)/gm), ([, heading]) =>
          heading
            .toLowerCase()
            .replaceAll(" ", "-")
            .replaceAll(/[^\w-]/g, ""),
        );
        assert.ok(anchors.includes(anchor), `${page}: ${link}`);
      }
    }
  });
});

describe("the examples", () => {
  test("for Rust", async () => {
    const run = 'cargo run --release --manifest-path "$ROOT/Cargo.toml" -p cairn --example';
    const printed = await shell(`${run} store; ${run} blobs`, await scratch(), { ROOT });
    assert.match(printed, /^blake3:.*\nStats .*\n\["[\da-f-]{36}"\]\n$/);
  });

  test("for browsers", async (t) => {
    const browser = await startBrowser(t, "chromium");
    const shown = {
      browser: /^\d+ bytes, kept as blake3:/,
      "tensor-worker": /^Read back 127,0,-64$/,
    };
    for (const [name, expected] of Object.entries(shown)) {
      const [example, root] = [join(ROOT, "examples", name), await scratch()];
      await cp(example, root, { recursive: true });
      const outdir = join(root, "build");
      await build({ entryPoints: [`${example}/*.js`], outdir, bundle: true, format: "esm" });
      const headers = name === "browser" ? {} : ISOLATION;
      const page = await openTab(browser, `${await serve(t, { root, headers })}index.html`);
      const output = await page.waitForSelector("output:not(:empty)");
      assert.match(await output.evaluate((it) => it.textContent), expected);
    }
  });

  test("for Workers", async (t) => {
    const project = await scratch();
    await bundleWorker(project, join(ROOT, "examples/worker/index.js"));
    const { ask } = startWorkerd(t, project);
    assert.equal((await ask("greeting")).status, 404);
    await ask("greeting", { method: "PUT", body: "hello" });
    assert.equal(await (await ask("greeting")).text(), "hello");
  });
});
