import { option, SIZE } from "../../model/options.ts";
import type { OutputSpec } from "../../model/plan.ts";
import type { SstFile } from "../../model/tree.ts";
import { MIB } from "../../model/units.ts";

export const MAX_OUTPUT_FILE_SIZE = option("max-output-file-size", "largest output; 0 for no limit", SIZE, 512 * MIB);

/** For inputs that fit the limit together. Never cutting these is what makes the file count fall, and rounds end. */
export const ONE_FILE: OutputSpec = { level: 1 };

export function cutAtSize(limit: number): OutputSpec {
  return limit > 0 ? { ...ONE_FILE, maxFileBytes: limit } : ONE_FILE;
}

/** Groups of two or more neighbours in a sorted run that fit the limit together, taken from the left. */
export function groupNeighbours(run: readonly SstFile[], limit: number): SstFile[][] {
  const groups: SstFile[][] = [];
  let bytes = 0;
  for (const file of run) {
    bytes += file.bytes;
    if (groups.length > 0 && (limit === 0 || bytes <= limit)) {
      groups[groups.length - 1].push(file);
    } else {
      groups.push([file]);
      bytes = file.bytes;
    }
  }
  return groups.filter((neighbours) => neighbours.length > 1);
}
