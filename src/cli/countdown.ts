// Time to stop a `compact` whose flags delete rows. It asks nothing, and without a terminal it does not wait at all.
import type { Loss } from "../compaction/losses.ts";
import { KEEP_INPUTS } from "../compaction/options.ts";
import { option, SWITCH } from "../model/options.ts";
import { counted, showSize } from "../model/units.ts";
import { withShort } from "../operations/flags.ts";
import type { Call } from "../operations/operation.ts";
import { isInBucket } from "../storage/keys.ts";
import type { CommandCall } from "./command.ts";
import { type Block, type ColumnOf, indented, labelled, line, styled } from "./terminal/blocks.ts";
import { print } from "./terminal/streams.ts";
import { shortTable } from "./views/lists.ts";
import { textColumn, treeColumn } from "./views/trees.ts";

export const YES = withShort("y", option("yes", "skip the countdown before a flag deletes rows", SWITCH, false));
const SECONDS = 10;

function describe({ rows, bytes, isUpperBound, rolledUp }: Loss): string {
  const amount = rows === undefined ? `${showSize(bytes)} of rows` : `${counted(rows, "row")} (${showSize(bytes)})`;
  const expired = isUpperBound ? `some of ${amount}` : amount;
  if (rolledUp === 0) return expired;
  return `${counted(rolledUp, "row")} by --rollup${bytes > 0 ? `, and ${expired}` : ""}`;
}

const COLUMNS: readonly ColumnOf<Loss>[] = [treeColumn(({ tree }) => tree), textColumn("DELETES", describe, "wrap")];

function viewLosses(losses: readonly Loss[], { settings, all }: CommandCall): Block[] {
  const isKept = settings.get(KEEP_INPUTS) || losses.every(({ tree }) => isInBucket(tree.path));
  const wayBack = isKept
    ? "The inputs are kept, so `lsmctl undo` can bring them back until the engine changes the files."
    : "This cannot be undone. Add --keep-inputs to keep a way back.";
  return [
    labelled(styled("yellow", "warning:"), "These flags delete rows that the directory's own options would keep."),
    indented(shortTable(losses, COLUMNS, all, "tree")),
    line(`${wayBack} Ctrl-C stops it, and --yes skips this wait.`),
  ];
}

/** `Call.beforeLosses`. No lock is held and no signal is caught yet, so Ctrl-C simply ends the process. */
export function countdownFor(call: CommandCall): Call["beforeLosses"] {
  const { host, settings, diagnostics, all } = call;
  if (!host.stderr.isTTY || settings.get(YES)) return undefined;
  return async (find: () => Promise<Loss[]>): Promise<void> => {
    const losses = await find();
    if (losses.length === 0) return;
    await diagnostics.flush(host, all);
    await print(viewLosses(losses, call), host.stderr, host);
    host.stderr.write("Starting in");
    for (let left = SECONDS; left > 0; left--) {
      host.stderr.write(` ${left}`);
      await new Promise((resume) => setTimeout(resume, 1000));
    }
    host.stderr.write("\n");
  };
}
