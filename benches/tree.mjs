import { commandsOn } from "./support/commands.mjs";
import { library } from "./support/libraries.mjs";
import { contest, timeProcess } from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { treePath } from "./support/workloads.mjs";

export async function tree() {
  const path = await treePath();
  const { cairn, node, copy, ...peers } = await contest({
    ...commandsOn(path),
    node: library("cairn", "tree"),
    copy: (scratch) => timeProcess("cp", ["-r", path, scratch]),
  });
  report.heading();
  report.speed("command put", report.best(peers, "put"), cairn.put, report.seconds, 4);
  report.speed("command get, either", report.best(peers, "get"), cairn.get, report.seconds, 2);
  report.share("command get, or", ["cp -r", copy.seconds], cairn.get, report.seconds, 1.2);
  report.share("command put again", ["first", cairn.put], cairn.again, report.seconds, 0.25);
  report.share("disk used", ["borg", peers.borg.size], cairn.size, report.megabytes, 0.5);
  report.note("peak RSS", report.best(peers, "memory"), cairn.memory, report.mebibytes);
  report.note("Node put", [], node.put, report.seconds);
  report.note("Node get", [], node.get, report.seconds);
  report.limit("longest stall", [], node.stall, report.milliseconds, 0.05);
}
