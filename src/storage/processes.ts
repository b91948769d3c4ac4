/** Telling a process from a later one that has been given its pid. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

/** Places in `/proc/<pid>/stat`, counted from the field after the command's name. */
const STATE_FIELD = 0;
const START_TIME_FIELD = 19;
/** A zombie has ended, but keeps its pid until its parent asks how. */
const ENDED = /^[ZX]/;

function stateAndStart(pid: number): { state: string; start: string } {
  if (process.platform === "linux") {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "latin1").trim();
    return { state: fields[STATE_FIELD], start: `${boot} ${fields[START_TIME_FIELD]}` };
  }
  const env = { PATH: process.env.PATH, LC_ALL: "C", TZ: "UTC" };
  const line = execFileSync("ps", ["-o", "state=", "-o", "lstart=", "-p", String(pid)], { env, stdio: "pipe" });
  const [state, ...start] = String(line).trim().split(/\s+/);
  return { state, start: start.join(" ") };
}

/** Text that stands for the moment at which the process started. Undefined if it has ended, or cannot be seen. */
export function startOf(pid: number): string | undefined {
  try {
    const { state, start } = stateAndStart(pid);
    return ENDED.test(state) ? undefined : start;
  } catch {
    return undefined;
  }
}
