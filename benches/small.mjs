import { library } from "./support/libraries.mjs";
import { contest } from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { SMALL } from "./support/workloads.mjs";

export async function small() {
  const { cairn, ...peers } = await contest({
    cacache: library("cacache", "small"),
    cairn: library("cairn", "small"),
  });
  const rate = report.perSecond(SMALL.count);
  report.heading();
  report.speed("Node put", report.best(peers, "put"), cairn.put, rate, 10);
  report.speed("Node get", report.best(peers, "get"), cairn.get, rate, 10);
  report.share("disk used", report.best(peers, "size"), cairn.size, report.megabytes, 0.1);
  report.limit(
    "longest stall",
    report.best(peers, "stall"),
    cairn.stall,
    report.milliseconds,
    0.05,
  );
}
