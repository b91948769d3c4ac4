// Runs the command in its arguments, and prints the CPU seconds of each of its threads as JSON, the main thread's first.
// Linux forgets a thread's time when it ends, so the times are read all through the run.
import { spawn } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";

const SAMPLE_MILLISECONDS = 10;
const child = spawn(process.argv[2], process.argv.slice(3), { stdio: ["ignore", "ignore", "inherit"] });
const tasks = `/proc/${child.pid}/task`;
const seconds = new Map([[String(child.pid), 0]]);

const timer = setInterval(() => {
  try {
    for (const thread of readdirSync(tasks))
      seconds.set(thread, Number.parseInt(readFileSync(`${tasks}/${thread}/schedstat`, "utf8"), 10) / 1e9);
  } catch (error) {
    if (error.code !== "ENOENT" && error.code !== "ESRCH") throw error;
  }
}, SAMPLE_MILLISECONDS);

child.on("exit", (status) => {
  clearInterval(timer);
  console.log(JSON.stringify([...seconds.values()]));
  process.exitCode = status ?? 1;
});
