import { type Failure, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import type { Batch, LiveRows, Reader, Verdict } from "../../engine.ts";
import type { Rows, Warn } from "../../rows.ts";
import { partitionRule, type Region, type RegionTree, rowSource } from "../metadata/region.ts";
import { MERGE_MODE, mergeModeObstacle, mergeModeOf } from "../metadata/table-options.ts";
import { checkIndexes } from "./index-check.ts";
import { checkRows, firstFault, scanRows } from "./scan.ts";

const NO_MODE = "Give --merge-mode to count the live rows and get their digest.";
const UNFILTERED =
  "No count of live rows: files from before a repartition may hold other regions' rows, which the digest covers too.";
const UNFLUSHED = "Writes and deletes that are only in the write-ahead log are left out: these are the flushed rows.";

/** The server filters such files by a partition rule that lsmctl cannot apply. */
function hasUnfilteredFiles(region: Region): boolean {
  const { text, isApplied } = partitionRule(region);
  return (
    text !== undefined && !isApplied && [...region.state.files.values()].some((meta) => meta.partitionExpr !== text)
  );
}

/** Without a merge mode nobody can say which rows are live, so there is no `scan`. The files are still checked. */
export function openReader({ region, files }: RegionTree, settings: Settings, workspace: Workspace): Reader {
  const mode = mergeModeOf(settings);
  const obstacle = mergeModeObstacle(region, settings);
  if (mode && obstacle && settings.flag(MERGE_MODE)) throw obstacle;
  const { store } = region.shared;
  const ids = files.map((file) => file.id);
  // Append mode accepts every file that another mode does, so the files can be checked without knowing the mode.
  const source = rowSource(region, ids, mode ?? "append");

  async function check(scanned: LiveRows | Failure | undefined): Promise<Verdict> {
    const outcome = scanned ?? (await firstFault(store, source, workspace));
    const rows = await checkRows(store, source, workspace, outcome, settings.stored(MERGE_MODE) !== undefined);
    const damage = [region.doubt, region.failure].filter((fault): fault is Failure => fault?.kind === "damaged");
    const indexes = rows.problems.length === 0 ? await checkIndexes(region, workspace) : { problems: [], notes: [] };
    const problems = [...damage.map((fault) => fault.message), ...rows.problems, ...indexes.problems];
    // Neither "sound" nor "damaged" would be known to be true.
    if (region.doubt && problems.length === 0) throw region.doubt;
    if (!mode) return { problems, notes: [NO_MODE, ...indexes.notes] };
    const notes = [...(rows.notes ?? []), ...indexes.notes];
    if (rows.digest === undefined || !hasUnfilteredFiles(region)) return { ...rows, problems, notes };
    return { problems, digest: rows.digest, notes: [UNFILTERED] };
  }

  async function rows(warn: Warn): Promise<Rows> {
    const hindrance = region.doubt ?? obstacle;
    if (hindrance || !mode)
      throw hindrance ?? refused(`${region.path}: its merge mode is unknown`, "Give --merge-mode.");
    if (hasUnfilteredFiles(region)) {
      throw refused(
        `${region.path}: it has files from before a repartition, and a partition rule that lsmctl cannot apply to their rows`,
        "Let the server compact this table, or give `scan` one file at a time.",
      );
    }
    const found = (await import("./rows.ts")).sourceRows({ store, path: region.path, source }, settings, workspace);
    warn(UNFLUSHED);
    return found;
  }

  return { scan: mode && ((): AsyncIterable<Batch> => scanRows(store, source, workspace)), rows, check };
}
