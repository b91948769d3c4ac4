// What makes a merge of files from before a repartition safe.
import { type Failure, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { overlaps } from "../../../model/span.ts";
import type { FileMeta } from "../metadata/file-meta.ts";
import { isForeign, partitionRule, type RegionTree } from "../metadata/region.ts";

const LEAVE_TO_SERVER = "Let the server compact these files.";

/** Whether the manifest shows that they have no series in common. An older key may lack the tags added since. */
function haveOtherSeries(a: FileMeta, b: FileMeta): boolean {
  const endsBefore = ({ json: first }: FileMeta, { json: second }: FileMeta): boolean => {
    if (typeof first.primary_key_max !== "string" || typeof second.primary_key_min !== "string") return false;
    const max = Buffer.from(first.primary_key_max, "base64");
    const min = Buffer.from(second.primary_key_min, "base64");
    return Buffer.compare(max.subarray(0, min.length), min.subarray(0, max.length)) < 0;
  };
  return endsBefore(a, b) || endsBefore(b, a);
}

/**
 * Up to version 1.2, the rows of another region's file count with that region's sequences, and later with the sequence
 * of the file's entry. So which version of a row wins can depend on the server, unless both ways rank the files alike.
 */
function rankAlike({ region, footers }: RegionTree, foreign: FileMeta, other: FileMeta): boolean {
  // Files that came together tie in the later way, and their own sequences are those of one region.
  if (other.regionId === foreign.regionId && other.sequence === foreign.sequence) return true;
  if (!overlaps(foreign.time, other.time) || haveOtherSeries(foreign, other)) return true;
  const own = footers.of(foreign).sequences;
  const others = footers.of(other).sequences;
  if (!own || !others || !foreign.sequence || !other.sequence) return false;
  const later = isForeign(region, other) ? { min: other.sequence, max: other.sequence } : others;
  return (
    (others.min > own.max && later.min > foreign.sequence) || (others.max < own.min && later.max < foreign.sequence)
  );
}

/**
 * The footers of the inputs have to be read, and sound. A merge of files under one old rule can leave the filtering to
 * the server. A rollup cannot, since the row that it keeps might be one of another region.
 */
export async function repartitionObstacle(
  tree: RegionTree,
  inputs: readonly FileMeta[],
  settings: Settings,
  rollsUp: boolean,
): Promise<Failure | undefined> {
  const { region, path } = tree;
  const unfiltered = inputs.find((meta) => meta.partitionExpr !== region.state.metadata?.partition_expr);
  const odd = inputs.some((meta) => isForeign(region, meta) || meta.partitionExpr !== inputs[0].partitionExpr);
  if (!odd && !rollsUp) return undefined;
  const { text, isApplied } = partitionRule(region);
  if (text && !isApplied && unfiltered) {
    const cause = `${unfiltered.id} is from before a repartition, and lsmctl cannot apply the region's rule to its rows`;
    return refused(`${path}: ${cause}`, LEAVE_TO_SERVER);
  }
  const { shareRows } = await import("../read/counts.ts");
  for (const foreign of tree.appendOnly ? [] : inputs.filter((meta) => isForeign(region, meta))) {
    for (const rival of inputs.filter((other) => !rankAlike(tree, foreign, other))) {
      if (!(await shareRows(region, [foreign.id, rival.id], settings))) continue;
      const cause = `${foreign.id}, from region ${foreign.regionId}, and ${rival.id} hold versions of one row, and servers differ in which is newer`;
      return refused(`${path}: ${cause}`, LEAVE_TO_SERVER);
    }
  }
  return undefined;
}
