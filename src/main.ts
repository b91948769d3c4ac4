import { describeBug } from "./cli/diagnostics.ts";
import { EXIT } from "./cli/exit-codes.ts";
import { runProgram } from "./cli/program.ts";

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code === "EPIPE") return;
  process.stderr.write(`error: cannot write the output: ${error.message}\n`);
  process.once("exit", () => {
    process.exitCode ||= EXIT.failed;
  });
});
// A compaction carries on when nobody is left to read its progress.
process.stderr.on("error", () => {});

process.on("uncaughtException", (error) => {
  process.stderr.write(describeBug(error, process.env));
  process.exit(EXIT.failed);
});

// Node 20 has nothing between its simplest compiler and its slowest, and starts the slowest on code that a short merge
// hardly runs again. This waits for a thread's first answer, since Node's own cached code needs the usual flags.
if (process.versions.v8.startsWith("11.")) {
  const optimiseLater = async (): Promise<void> =>
    (await import("node:v8")).setFlagsFromString("--interrupt-budget=1000000");
  process.once("worker", (worker) => worker.once("message", optimiseLater));
}

// Not `process.exit`, which would cut off output that a pipe has yet to take.
void runProgram(process.argv.slice(2), process).then((exitCode) => {
  process.exitCode = exitCode;
});
