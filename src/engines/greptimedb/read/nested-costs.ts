// The memory that a nested column takes while it is read. Its pages say little of that: levels and codes shrink to nothing.

import type { ChunkPlace } from "../../../formats/parquet/footer.ts";
import { leavesOf } from "../../../formats/parquet/nested.ts";
import { sumOf } from "../../../model/collections.ts";
import type { Layout } from "./layout.ts";

/** An entry's id, levels and cell, and their copies on the way to an output. */
const ENTRY_BYTES = 40;
/** A text is held by JavaScript, in pieces, and by the kernel. */
const TEXT_COPIES = 3;
const NUMBER_TEXT = 12;

/** For each row group, what its costliest nested column takes. Undefined if the layout has none. */
export function nestedBytes(
  { origins }: Layout,
  groups: readonly { readonly chunks: readonly ChunkPlace[] }[],
): number[] | undefined {
  const nested = origins.filter((origin) => origin.how === "nested");
  if (nested.length === 0) return undefined;
  const columns = nested.map(({ leaf, stored, asText }) => ({ leaf, own: leavesOf(stored), asText }));
  return groups.map(({ chunks }) => {
    let most = 0;
    for (const { leaf, own, asText } of columns) {
      const costs = own.map(({ path }, at) => {
        const { entries = 0, valueBytes, rawSize } = chunks[leaf + at];
        const keyBytes = asText ? path[path.length - 1].length + NUMBER_TEXT : 0;
        return entries * (ENTRY_BYTES + keyBytes) + (asText ? TEXT_COPIES : 1) * Math.max(valueBytes ?? 0, rawSize);
      });
      // Text needs all the leaves at once.
      most = Math.max(most, asText ? sumOf(costs, (cost) => cost) : costs.reduce((a, b) => Math.max(a, b)));
    }
    return most;
  });
}
