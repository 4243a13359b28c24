// Names this process so that another can later tell that it has ended.
//
// An owner is `BOOT_ID.PID_NAMESPACE.TIME_NAMESPACE.PID.START_TIME`. The first three say where the
// last two have a meaning. `host-native/src/os/owner.rs` writes and reads the same form.

import { readFileSync, readlinkSync, statSync } from "node:fs";
import { hasCode } from "./system-errors.js";

interface Process {
  /** In ticks since the boot. It tells apart processes that had the same id. */
  startTime: string;
  /** All its threads have ended, and only its parent has yet to notice. */
  isRemains: boolean;
}

let self: { scope?: string; owner?: string } | undefined;

/** `undefined` on a system without Linux's `/proc`. */
export function thisProcess(): string | undefined {
  return (self ??= describeSelf()).owner;
}

/** An owner from another machine, boot or container is not known to have ended. */
export function hasEnded(owner: string): boolean {
  const [, scope, pid, startTime] = /^(.+)\.([1-9]\d{0,8})\.(\d+)$/.exec(owner) ?? [];
  if (scope === undefined || scope !== (self ??= describeSelf()).scope) return false;
  const found = processWith(Number(pid));
  if (found) return found.startTime !== startTime || found.isRemains;
  try {
    // `/proc` can be mounted to hide other users' processes. The null signal finds them.
    process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return hasCode(error, "ESRCH");
  }
}

function describeSelf(): { scope?: string; owner?: string } {
  try {
    // A `/proc` that was mounted for another namespace would describe other processes.
    const found = readlinkSync("/proc/self") === `${process.pid}` && processWith(process.pid);
    if (!found) return {};
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "latin1").trim();
    const time = statSync("/proc/self/ns/time", { throwIfNoEntry: false })?.ino ?? 0;
    const scope = `${boot}.${statSync("/proc/self/ns/pid").ino}.${time}`;
    return { scope, owner: `${scope}.${process.pid}.${found.startTime}` };
  } catch {
    return {};
  }
}

function processWith(pid: number): Process | undefined {
  let status: string;
  try {
    status = readFileSync(`/proc/${pid}/stat`, "latin1");
  } catch {
    return undefined;
  }
  // The second field is the program's name in brackets, and may hold anything.
  const fields = status.slice(status.lastIndexOf(") ") + 2).split(" ");
  const [state, threads, startTime] = [3, 20, 22].map((number) => fields[number - 3]);
  if (startTime === undefined) return undefined;
  return { startTime, isRemains: state === "Z" && threads === "1" };
}
