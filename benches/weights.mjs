import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFile, stat } from "node:fs/promises";
import { open } from "../dist/host-node/index.js";
import { CountingDriver } from "../tests/support/drivers.mjs";
import { commandsOn } from "./support/commands.mjs";
import { library } from "./support/libraries.mjs";
import { contest } from "./support/measure.mjs";
import * as report from "./support/report.mjs";
import { weightsPath } from "./support/workloads.mjs";

const [KIB, MIB] = [2 ** 10, 2 ** 20];

export async function weights() {
  const path = await weightsPath();
  const { size } = await stat(path);
  report.heading();
  await inNode(size);
  await asCommand(path, size);
  await costs(await readFile(path));
}

async function inNode(size) {
  const { cairn, ...peers } = await contest({
    cacache: library("cacache", "weights"),
    cairn: library("cairn", "weights"),
  });
  report.speed("Node put", report.best(peers, "put"), cairn.put, report.throughput(size), 1);
  report.speed("Node get", report.best(peers, "get"), cairn.get, report.throughput(size), 1.3);
  report.limit(
    "longest stall",
    report.best(peers, "stall"),
    cairn.stall,
    report.milliseconds,
    0.05,
  );
}

async function asCommand(path, size) {
  const { cairn, ...peers } = await contest(commandsOn(path));
  report.speed("command put", report.best(peers, "put"), cairn.put, report.seconds, 2);
  report.speed("command get", report.best(peers, "get"), cairn.get, report.seconds, 2);
  report.limit("peak RSS", report.best(peers, "memory"), cairn.memory, report.mebibytes, 128 * MIB);
  report.share("disk used", ["input", size], cairn.size, report.megabytes, 0.85);
  report.note("disk used", report.best(peers, "size"), cairn.size, report.megabytes);
}

async function costs(model) {
  const middle = model.length >> 1;
  const edited = Buffer.concat([
    model.subarray(0, middle),
    randomBytes(100),
    model.subarray(middle),
  ]);
  const driver = new CountingDriver();
  // Each on a new handle, opening included.
  const costOf = (work) =>
    driver.costOf(async () => {
      const store = await open(driver);
      await work(store);
      await store.close();
    });
  await costOf((store) => store.put(model, { name: "model" }));

  const again = await costOf((store) => store.put(model, { name: "again" }));
  const inserted = await costOf((store) => store.put(edited, { name: "edited" }));
  const range = await costOf(async (store) => {
    const bytes = await store.get("model", { offset: middle, length: KIB });
    assert.ok(model.subarray(middle, middle + KIB).equals(bytes));
  });
  report.limit("written: put again", [], again.written, report.kibibytes, 4 * KIB);
  report.limit("written: 100 bytes inserted", [], inserted.written, report.kibibytes, MIB);
  report.limit("read: 1 KiB range", [], range.read, report.kibibytes, MIB);
}
