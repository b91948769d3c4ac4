import { printable } from "../model/text.ts";
import { Diagnostics } from "../operations/diagnostics.ts";
import { exitCodeOf } from "./exit-codes.ts";
import { styled } from "./terminal/blocks.ts";
import { type Host, print } from "./terminal/streams.ts";
import { viewRemarks } from "./views/remarks.ts";

/** What to print for an exception that nothing expected: one line, unless LSMCTL_DEBUG asks for the stack. */
export function describeBug(error: unknown, env: Host["env"]): string {
  const stack = env.LSMCTL_DEBUG && error instanceof Error ? error.stack : undefined;
  const lines = stack?.split("\n") ?? [`${String(error)} (a bug in lsmctl; set LSMCTL_DEBUG=1 to see where)`];
  return `error: ${lines.map(printable).join("\n")}\n`;
}

/** Diagnostics that go to stderr and count towards the exit code. */
export class PrintedDiagnostics extends Diagnostics {
  readonly #printed = new Set<object>();

  /** One for each failure. */
  exitCodes(): number[] {
    return this.errors.map(({ kind }) => exitCodeOf(kind));
  }

  /** Prints what has not been printed yet. */
  async flush(host: Host, all: boolean): Promise<void> {
    const warnings = this.warnings.filter((warning) => !this.#printed.has(warning));
    const errors = this.errors.filter((error) => !this.#printed.has(error));
    for (const remark of [...warnings, ...errors]) this.#printed.add(remark);
    for (const { kind, cause } of errors) {
      if (kind === "bug" && host.env.LSMCTL_DEBUG) host.stderr.write(describeBug(cause, host.env));
    }
    const blocks = [
      ...viewRemarks(styled("yellow", "warning:"), warnings, all),
      ...viewRemarks(styled("red", "error:"), errors, all),
    ];
    await print(blocks, host.stderr, host);
  }
}
