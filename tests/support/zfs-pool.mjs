// A real ZFS pool on a file, served by zfs-fuse. It needs root.
//
// The daemon has namespaces of its own, with its own socket and list of pools. So the tests can reach
// no other pool, and no mount outlives them.

import { mkdtemp, rm, truncate, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { nextOutput, outputOf, start } from "./processes.mjs";

export const POOL = "cairntest";

const DAEMON = `
  for folder in /var/run/zfs /var/lock/zfs /var/lib/zfs; do
    mkdir -p $folder && mount -t tmpfs none $folder || exit
  done
  zfs-fuse --no-daemon --no-kstat-mount >&2 &
  until zpool list >/dev/null 2>&1; do kill -0 $! || exit; sleep 0.1; done
  echo ready
  wait`;

export async function startPool() {
  const directory = await mkdtemp(join(tmpdir(), "cairn-zfs-"));
  const unshare = ["unshare", "--mount", "--pid", "--fork", "--kill-child", "sh", "-c", DAEMON];
  const daemon = start("setpriv", ["--pdeathsig=KILL", ...unshare]);
  await nextOutput(daemon);

  /** Starts a program where it sees the pool. */
  const inside = (command, input) =>
    start("nsenter", [`--target=${daemon.child.pid}`, "--mount", "--", ...command], input);
  const run = (...command) => outputOf(inside(command));
  const stop = async () => {
    daemon.child.kill("SIGKILL");
    await daemon.finished;
    await rm(directory, { recursive: true, force: true });
  };

  const disk = join(directory, "disk");
  await writeFile(disk, "");
  await truncate(disk, 2 ** 31);
  await run("zpool", "create", "-m", join(directory, POOL), POOL, disk).catch(async (error) => {
    await stop();
    throw error;
  });
  return { inside, run, stop, pathOf: (dataset) => join(directory, dataset) };
}
