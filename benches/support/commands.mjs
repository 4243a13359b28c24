// The contestants that are commands. Each puts a file or directory, gets it back and is checked.

import { mkdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { CAIRN, diskUsage, run, timeProcess } from "./measure.mjs";

// `put` runs beside the input and `get` in an empty directory, where `name` must then appear.
const COMMANDS = {
  restic: (store, name) => ({
    init: ["restic", "-q", "-r", store, "init"],
    put: ["restic", "-q", "-r", store, "backup", name],
    get: ["restic", "-q", "-r", store, "restore", "latest", "--target", "."],
  }),
  borg: (store, name) => ({
    init: ["borg", "init", "--encryption=none", store],
    put: ["borg", "create", "--compression=zstd,1", `${store}::it`, name],
    get: ["borg", "extract", `${store}::it`],
  }),
  cairn: (store, name) => ({
    put: [CAIRN, "--store", store, "put", "--name=it", name],
    again: [CAIRN, "--store", store, "put", "--name=again", name],
    get: [CAIRN, "--store", store, "get", "it", "-o", name],
  }),
};

export function commandsOn(input) {
  const entries = Object.entries(COMMANDS).map(([name, commands]) => [
    name,
    (scratch) => roundTrip(commands, input, scratch),
  ]);
  return Object.fromEntries(entries);
}

async function roundTrip(commandsFor, input, scratch) {
  const [store, out] = [join(scratch, "store"), join(scratch, "out")];
  const commands = commandsFor(store, basename(input));
  const env = {
    ...process.env,
    RESTIC_PASSWORD: "benchmark",
    RESTIC_CACHE_DIR: join(scratch, "restic"),
    BORG_BASE_DIR: join(scratch, "borg"),
    XDG_CACHE_HOME: scratch,
  };
  const time = ([program, ...args], cwd) => timeProcess(program, args, { cwd, env });

  await mkdir(out);
  if (commands.init) await time(commands.init, scratch);
  const put = await time(commands.put, dirname(input));
  const get = await time(commands.get, out);
  await run("diff", ["-rq", input, join(out, basename(input))]);
  const size = await diskUsage(store);
  const again = commands.again && (await time(commands.again, dirname(input)));
  return {
    put: put.seconds,
    get: get.seconds,
    memory: Math.max(put.memory, get.memory),
    size,
    again: again?.seconds,
  };
}
