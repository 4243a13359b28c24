import { stat } from "node:fs/promises";
import { join } from "node:path";
import { startNginx } from "../tests/support/nginx.mjs";
import * as measure from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { typescriptRelease, weightsPath } from "./support/workloads.mjs";

export function sync() {
  return measure.withScratch(async (directory) => {
    const store = (name) => ["--store", join(directory, name)];
    const cairn = (name, ...args) => measure.run(measure.CAIRN, [...store(name), ...args]);
    const [older, newer] = [await typescriptRelease("5.7.2"), await typescriptRelease("5.7.3")];
    await cairn("client", "put", older.folder, "--name", "typescript");
    for (const [name, path] of [
      ["typescript", newer.folder],
      ["weights", await weightsPath()],
    ]) {
      await cairn("publisher", "put", path, "--name", name);
      await cairn("publisher", "bundle", "create", join(directory, `${name}.rvf`), name);
    }

    const nginx = await startNginx(directory);
    async function pull(name) {
      const args = [...store("client"), "pull", `${nginx.url}${name}.rvf`, "--force"];
      return { ...(await measure.timeProcess(measure.CAIRN, args)), ...(await nginx.traffic()) };
    }
    try {
      const [update, first, again] = [
        await pull("typescript"),
        await pull("weights"),
        await pull("weights"),
      ];
      const tarball = ["npm tarball", (await stat(newer.tarball)).size];
      report.heading();
      report.share("typescript 5.7.2 to 5.7.3", tarball, update.bytes, report.kibibytes, 0.12);
      report.limit("weights: requests", [], first.requests, String, 100);
      report.limit("weights: memory", [], first.memory, report.mebibytes, 128 << 20);
      report.note("weights: time", [], first.seconds, report.seconds);
      report.limit("nothing new", [], again.bytes, report.kibibytes, 64 << 10);
    } finally {
      nginx.stop();
    }
  });
}
