import { basename, join } from "node:path";
import type { Workspace } from "../../compaction/jobs.ts";
import type { Writer } from "../../compaction/writer.ts";
import type { LockRequest } from "../../io/locks.ts";
import { exists, namesIn } from "../../io/read.ts";
import { type Failure, refused } from "../../model/errors.ts";
import type { HistoryEvent } from "../../model/history.ts";
import type { Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import type { Engine, Place, Verdict } from "../engine.ts";
import { admit } from "./admit.ts";
import { readHistory } from "./history.ts";
import { loadTree, withDeleteCounts } from "./load.ts";
import { REGION_FOLDER } from "./location.ts";
import { isManifestFile } from "./manifest.ts";
import { idInName, openRegion, type Region, type RegionTree, rowSource } from "./region.ts";
import { beingRepartitioned, stagingFolderOf } from "./siblings.ts";
import { Surroundings } from "./surroundings.ts";
import { MERGE_MODE, mergeModeObstacle, mergeModeOf } from "./table-options.ts";

/** One discovery passes the same settings for every region, and so reads each catalog once. */
const surroundingsOf = new WeakMap<Settings, Surroundings>();

function isRegion({ path, entries }: Place): boolean {
  if (!entries) return false;
  // SSTs without a manifest are a damaged region, which should be reported and not passed over.
  if (REGION_FOLDER.test(basename(path)) && entries.some(idInName)) return true;
  try {
    return entries.includes("manifest") && namesIn(join(path, "manifest")).some(isManifestFile);
  } catch {
    return true;
  }
}

/** The tables of one home rarely share a mode, so the flag covers several only if the user has picked them. */
function sweepingMode({ table, surroundings: { unlisted } }: Region, settings: Settings): Failure | undefined {
  if (table || unlisted.size < 2 || settings.flags.tree !== undefined) return undefined;
  return refused(
    `--merge-mode would apply to ${unlisted.size} tables that no catalog lists, and a wrong mode loses rows`,
    "Pick the tables of that mode with --tree ('*' for all), or give one table's folder.",
  );
}

function cannotWrite({ region, path }: RegionTree, settings: Settings): Failure | undefined {
  if (exists(join(path, ".dropping")))
    return refused(`${path}: the table was dropped`, "Start the server, which deletes the region.");
  const staging = stagingFolderOf(path);
  if (staging) return beingRepartitioned(staging);
  return region.doubt ?? mergeModeObstacle(region, settings) ?? sweepingMode(region, settings);
}

async function verify({ region, files }: RegionTree, settings: Settings, workspace: Workspace): Promise<Verdict> {
  const { verifyRows } = await import("./merge/index.ts");
  const [mode, obstacle] = [mergeModeOf(settings), mergeModeObstacle(region, settings)];
  if (mode && obstacle && settings.flag(MERGE_MODE)) throw obstacle;
  // Append mode accepts every file that another mode does, so the files can be checked without knowing the mode.
  const verdict = await verifyRows(
    rowSource(
      region,
      files.map((file) => file.id),
      mode ?? "append",
    ),
    workspace,
  );
  const problems = region.doubt ? [region.doubt.message, ...verdict.problems] : verdict.problems;
  return mode
    ? { ...verdict, problems }
    : { problems, notes: ["Give --merge-mode to count the live rows and get their digest."] };
}

const greptimedb: Engine<RegionTree> = {
  name: "greptimedb",
  title: "GreptimeDB",
  options: [MERGE_MODE],
  detect: isRegion,
  async load({ path }: Place, settings: Settings): Promise<RegionTree[]> {
    const surroundings = surroundingsOf.get(settings) ?? new Surroundings();
    surroundingsOf.set(settings, surroundings);
    return [await loadTree(openRegion(path, surroundings), settings)];
  },
  countTombstones: withDeleteCounts,
  admit,
  cannotWrite,
  cannotExecute(_tree: RegionTree, task: Task, strategy: string): string | undefined {
    const needsLevels = strategy === "lcs" || task.kind === "move" || task.output.level > 1;
    return needsLevels ? `${strategy} needs sorted levels, which a region does not have` : undefined;
  },
  locks: ({ region }: RegionTree): LockRequest[] => region.location.locks.map((path) => ({ path, kind: "flock" })),
  async openWriter(tree: RegionTree, settings: Settings): Promise<Writer<RegionTree>> {
    return new (await import("./writer.ts")).RegionWriter(tree, settings);
  },
  verify,
  history: async (tree: RegionTree): Promise<HistoryEvent[]> => readHistory(tree.path),
};

export const GREPTIMEDB_ENGINES: readonly Engine[] = [greptimedb];
