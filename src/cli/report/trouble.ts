import type { TreePlan } from "../../compaction/planner.ts";
import type { TreeStats } from "../../compaction/stats.ts";
import { groupBy } from "../../model/collections.ts";
import { printable } from "../../model/text.ts";
import type { SstFile } from "../../model/tree.ts";
import { counted } from "../../model/units.ts";
import { fullnessOf } from "../../operations/measures.ts";
import { idsOf, namesOf } from "../../operations/names.ts";
import { SHOW_BY_UNIT } from "../views/bars.ts";
import { showFiles, showPath } from "../views/trees.ts";
import type { Plight, TreeData, Trouble } from "./data.ts";
import type { Drawing } from "./drawing.ts";

const named = (files: readonly SstFile[]): string => namesOf(idsOf(files), false);

/** What an operator has to act on, the gravest first. */
export function troublesOf({ refusals, heldBack = [] }: TreePlan, { damage, stalls }: TreeStats): Trouble[] {
  const blockers = [...new Set(heldBack.flatMap((held) => held.blockers))];
  const grave = [
    ...(damage ? [`${showPath(damage.message)}. ${damage.nextStep}`] : []),
    ...stalls
      .filter((gauge) => fullnessOf(gauge) >= 1)
      .map(
        ({ label, value, limit, unit }) =>
          `At a limit that stalls writes: ${label}, ${SHOW_BY_UNIT[unit](value)} of ${SHOW_BY_UNIT[unit](limit)}.`,
      ),
  ];
  const others = [
    ...(heldBack.length > 0
      ? [
          `Held back: ${showFiles(
            heldBack.map(({ file }) => file),
            "expired file",
          )}. Dropping them could bring back rows in ${named(blockers)}.`,
        ]
      : []),
    ...refusals.map(
      ({ task, failure }) => `A ${task.kind} is refused: ${showPath(failure.message)}. ${failure.nextStep}`,
    ),
  ];
  return [...new Set([...grave, ...others])].map((text) => ({ grave: grave.includes(text), text: printable(text) }));
}

/** Where a file has several, the last counts. */
export function plightsOf({ tree, heldBack = [] }: TreePlan, drawing: Drawing): TreeData["plights"] {
  const missing = new Set(tree.missing);
  const mark = (file: SstFile, plight: Plight, detail: string): TreeData["plights"] =>
    drawing.placesOf([file]).map((place) => [place, plight, printable(detail)]);
  const blocking = groupBy(
    heldBack.flatMap(({ blockers }) => blockers),
    (blocker) => blocker,
  );
  return [
    ...[...blocking].flatMap(([file, { length }]) =>
      mark(file, "blocker", `it holds back ${counted(length, "expired file")}`),
    ),
    ...heldBack.flatMap(({ file, blockers }) => mark(file, "held", `expired, and blocked by ${named(blockers)}`)),
    ...tree.files.filter(({ id }) => missing.has(id)).flatMap((file) => mark(file, "missing", "it is not on the disk")),
  ];
}
