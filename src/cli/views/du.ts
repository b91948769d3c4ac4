import { sumOf } from "../../model/collections.ts";
import { counted, showSize } from "../../model/units.ts";
import type { Account } from "../../operations/du.ts";
import type { KindOfUse } from "../../operations/reading-results.ts";
import { isInBucket } from "../../storage/keys.ts";
import { type Block, bold, type ColumnOf, dim, indented, line, sections, table } from "../terminal/blocks.ts";
import { meter } from "./bars.ts";
import { shortTable } from "./lists.ts";
import { numberColumn, optional, sizeColumn, textColumn } from "./trees.ts";

const BAR_WIDTH = 24;

type Advice = KindOfUse["advice"][number] & Pick<KindOfUse, "kind">;

const ADVICE: readonly ColumnOf<Advice>[] = [
  { cell: ({ kind }: Advice): string => kind },
  { align: "right", cell: ({ reclaimableBytes, bytes }: Advice): string => showSize(reclaimableBytes || bytes) },
  { fit: "wrap", cell: ({ text }: Advice): string => text },
];

function viewAdvice(title: string, advice: readonly Advice[], all: boolean): Block[] {
  return advice.length === 0 ? [] : [line(bold(title)), indented(shortTable(advice, ADVICE, all, "part"))];
}

export function viewAccount({ trees, usage, totalBytes, hardLinkedBytes, freeBytes }: Account, all: boolean): Block[] {
  const kinds = usage.filter(({ bytes }) => bytes > 0);
  const columns: ColumnOf<KindOfUse>[] = [
    textColumn("KIND", ({ kind }) => kind),
    numberColumn("FILES", ({ files }) => files),
    sizeColumn("SIZE", ({ bytes }) => bytes),
    optional(textColumn("", ({ bytes }) => meter(bytes / totalBytes, BAR_WIDTH, "cyan"))),
    sizeColumn("RECLAIMABLE", ({ reclaimableBytes }) => reclaimableBytes || undefined),
  ];
  const advice = kinds.flatMap(({ kind, advice }) => advice.map((part) => ({ ...part, kind })));
  const freeing = advice.filter((part) => part.reclaimableBytes > 0);
  const staying = advice.filter((part) => part.reclaimableBytes === 0);
  const files = counted(
    sumOf(usage, (kind) => kind.files),
    "file",
  );
  const reclaimable = showSize(sumOf(usage, (kind) => kind.reclaimableBytes));
  const remarks = [
    hardLinkedBytes > 0 &&
      `A file with several hard links counts once; its other names would add ${showSize(hardLinkedBytes)}.`,
    kinds.some(({ kind }) => kind === "live") &&
      "Live files may hold overwritten and deleted rows: `lsmctl plan -s major` shows a full merge.",
  ];
  return sections([
    [table(kinds, columns)],
    viewAdvice(
      "What would free space",
      freeing.sort((a, b) => b.reclaimableBytes - a.reclaimableBytes),
      all,
    ),
    viewAdvice("What holds the rest", staying, all),
    [
      line(
        `${showSize(totalBytes)} in ${files}. Reclaimable: ${reclaimable}. ${trees.length > 0 && trees.every(({ path }) => isInBucket(path)) ? "Free here for staging" : "Free on the disk"}: ${showSize(freeBytes)}.`,
      ),
      ...remarks.flatMap((remark) => (remark ? line(dim(remark)) : [])),
    ],
  ]);
}
