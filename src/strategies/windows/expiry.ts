import { DURATION, type OptionSpec, option } from "../../model/options.ts";
import type { Proposal, Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { secondsToNanos, showInstant } from "../../model/time.ts";
import { type SstFile, type Tree, totalBytes } from "../../model/tree.ts";
import { showDuration } from "../../model/units.ts";

type Ttl = number | "forever" | "instant";

export const TTL: OptionSpec<Ttl> = option<Ttl, Ttl>(
  "ttl",
  "drop files whose rows are all older than this",
  {
    placeholder: "duration",
    expects: `${DURATION.expects}, or forever, or instant`,
    parse(text: string): Ttl | undefined {
      const word = text.toLowerCase() || "forever";
      if (word === "forever" || word === "instant") return word;
      return DURATION.parse(text) === 0 ? "forever" : DURATION.parse(text);
    },
    show: (ttl: Ttl): string => (typeof ttl === "number" ? showDuration(ttl) : ttl),
  },
  "forever",
);

interface TtlExpiry {
  /** The files whose latest row is past the TTL. */
  readonly files: readonly SstFile[];
  readonly reason: string;
  readonly cutoff?: bigint;
}

export function expiryOf(tree: Tree, settings: Settings): TtlExpiry {
  const ttl = tree.neverExpires ? "forever" : settings.get(TTL);
  if (ttl === "forever") return { files: [], reason: "" };
  if (ttl === "instant") return { files: tree.files, reason: "expired: the TTL is instant" };
  const cutoff = secondsToNanos(Math.floor(settings.now - ttl));
  return {
    cutoff,
    files: tree.files.filter((file) => file.time !== undefined && file.time.max < cutoff),
    reason: `expired: every row is older than ${showInstant(cutoff)} (TTL ${showDuration(ttl)})`,
  };
}

/**
 * Cutting a partly expired file can make wholly expired ones, which the next round drops. The task's reason says so.
 */
function withLaterExpiry(task: Task, cutoff: bigint | undefined): Task {
  const { windowSeconds, maxFileBytes = Number.POSITIVE_INFINITY, releaseEarly } = task.output;
  const cuts = windowSeconds || releaseEarly || totalBytes(task.inputs) > maxFileBytes;
  if (cutoff === undefined || !cuts || !task.inputs.some((file) => file.time && file.time.min < cutoff)) return task;
  return { ...task, reason: `${task.reason}; outputs wholly older than ${showInstant(cutoff)} then expire too` };
}

/** Drops expired files whole, and lets `propose` plan for the rest. List `TTL` in the strategy's options. */
export function withExpiry(tree: Tree, settings: Settings, propose: (rest: Tree) => Proposal): Proposal {
  const { files, reason, cutoff } = expiryOf(tree, settings);
  const expired = new Set(files);
  const proposal = propose(
    expired.size > 0 ? { ...tree, files: tree.files.filter((file) => !expired.has(file)) } : tree,
  );
  const drops: Task[] =
    files.length > 0 ? [{ kind: "drop", inputs: files, rule: "ttl", reason, output: { level: 0 } }] : [];
  return { ...proposal, tasks: [...drops, ...proposal.tasks.map((task) => withLaterExpiry(task, cutoff))] };
}
