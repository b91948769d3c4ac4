import type { Task } from "../../../model/plan.ts";
import { hull } from "../../../model/span.ts";
import { shellWord } from "../../../model/text.ts";
import { keysOf } from "../../../model/tree.ts";
import { axisFor, orderOf } from "../metadata/comparator.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { storeAround } from "../metadata/tikv-store.ts";

const inHex = (key: string): string => `0x${Buffer.from(key, "latin1").toString("hex").toUpperCase()}`;
const inOctal = (key: string): string =>
  key.replace(/\W/g, (byte) => `\\${byte.charCodeAt(0).toString(8).padStart(3, "0")}`);

/** A manual compaction of the task's key range. LevelDB has no tool, and ldb lacks an application's comparator. */
export function ownCommandFor({ database, family, levelFacts }: FamilyTree, task: Task): string | undefined {
  const axis = axisFor(family.comparator);
  if (database.dialect === "leveldb" || !axis || orderOf(family.comparator) === "unknown") return undefined;
  const { min, max } = hull(task.inputs.map(keysOf));
  const from = axis.keyAt(String(min));
  const to = axis.keyAt(String(max));
  const name = levelFacts?.family ?? family.name;
  const store = database.role && storeAround(database.path);
  const words = store
    ? [
        "tikv-ctl",
        "--data-dir",
        store,
        "compact",
        "-d",
        database.role,
        "-c",
        name,
        "--from",
        inOctal(from),
        "--to",
        inOctal(to),
      ]
    : [
        "ldb",
        `--db=${database.path}`,
        `--column_family=${name}`,
        "--try_load_options",
        "compact",
        "--hex",
        `--from=${inHex(from)}`,
        `--to=${inHex(to)}`,
      ];
  if (store && task.inputs.every((file) => file.level === task.output.level)) words.push("--bottommost", "force");
  return words.map(shellWord).join(" ");
}
