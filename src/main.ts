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

// Not `process.exit`, which would cut off output that a pipe has yet to take.
void runProgram(process.argv.slice(2), process).then((exitCode) => {
  process.exitCode = exitCode;
});
