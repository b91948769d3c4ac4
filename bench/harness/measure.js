// Runs the command in its arguments, and writes its wall time, CPU time, peak memory and stolen time to descriptor 3 as JSON.
// The system reports these for all of a process's children together, so each command gets a parent of its own.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeSync } from "node:fs";
import koffi from "koffi";

const RUSAGE_CHILDREN = -1;
const getrusage = koffi.load(null).func("int getrusage(int, void *)");

/** Seconds for which the host of a virtual machine has kept its cores waiting. Only Linux tells. */
const stolenSoFar = () => (existsSync("/proc/stat") ? readFileSync("/proc/stat", "utf8").split(/ +/)[8] / 100 : 0);

const stolenBefore = stolenSoFar();
const started = performance.now();
const { status, error } = spawnSync(process.argv[2], process.argv.slice(3), { stdio: "inherit" });
const wall = (performance.now() - started) / 1000;
if (error) throw error;

// struct rusage := user:timeval system:timeval maxrss:long ...
const usage = Buffer.alloc(256);
getrusage(RUSAGE_CHILDREN, usage);
const seconds = (at) => usage.readInt32LE(at) + usage.readInt32LE(at + 8) / 1e6;
const peak = Number(usage.readBigInt64LE(32)) * (process.platform === "darwin" ? 1 : 1024);
writeSync(3, JSON.stringify({ wall, cpu: seconds(0) + seconds(16), peak, stolen: stolenSoFar() - stolenBefore }));
process.exitCode = status ?? 1;
