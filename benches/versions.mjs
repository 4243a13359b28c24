// What eight releases of one package take to keep.

import { join } from "node:path";
import { typescriptVersions } from "./support/workloads.mjs";
import * as measure from "./support/measure.mjs";
import * as report from "./support/report.mjs";

export function versions() {
  return measure.withScratch(async (scratch) => {
    const [store, repository] = [join(scratch, "store"), join(scratch, "git")];
    const identity = ["-c", "user.name=bench", "-c", "user.email=bench@localhost"];
    const git = (...args) => measure.run("git", [...identity, "--git-dir", repository, ...args]);
    await git("init", "--quiet");
    let seconds = 0;
    for (const { name: version, folder: path } of await typescriptVersions()) {
      seconds += measure.timeCommand(store, ["put", path, "--name", version]).seconds;
      await git("--work-tree", path, "add", "--all");
      await git("--work-tree", path, "commit", "--quiet", "--message", version);
    }
    await git("gc", "--quiet");
    const peer = ["git", await measure.diskUsage(repository)];

    report.heading();
    report.note("command put, all eight", [], seconds, report.seconds);
    report.note("disk used", peer, await measure.diskUsage(store), report.megabytes);
    measure.timeCommand(store, ["gc", "--full"]);
    measure.timeCommand(store, ["verify"]);
    report.share("both after gc", peer, await measure.diskUsage(store), report.megabytes, 1);
  });
}
