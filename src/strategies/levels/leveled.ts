import type { Proposal } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { pickerOf, type Tree } from "../../model/tree.ts";
import type { Strategy } from "../strategy.ts";
import { pickByScore } from "./by-score.ts";
import { isKeyless, type LevelView, levelViewOf } from "./level-view.ts";
import { proposeLeveldb } from "./leveldb.ts";
import {
  ingestsBehind,
  L0_TRIGGER,
  MAX_COMPACTION_BYTES,
  NUM_LEVELS,
  PERIODIC,
  TARGET_FILE_MULTIPLIER,
  TARGET_FILE_SIZE,
  TTL,
} from "./options.ts";
import { PRIORITY } from "./priority.ts";
import { rocksdbRules } from "./rocksdb-rules.ts";
import { Round } from "./round.ts";
import { Scores } from "./scores.ts";
import { autoCompactionNotes, STALL_OPTIONS, stallsOf } from "./stalls.ts";
import { pendingBytes, TARGET_OPTIONS, targetsOf } from "./targets.ts";
import { pickForTikv, TIKV_OPTIONS } from "./tikv.ts";
import { pickUpkeep } from "./upkeep.ts";

const KEYLESS = "No key range (minKey, maxKey) is given, so every file is taken to overlap every other.";

function proposeRocksdb(view: LevelView): Proposal {
  const targets = targetsOf(view);
  const scores = new Scores(view, targets);
  const score = Math.max(...view.levels.slice(0, view.last).map((level) => scores.of(level.number)));
  const round = new Round(view, rocksdbRules(view, targets));
  pickByScore(round, targets, scores);
  const noLevelDue = round.tasks.length === 0;
  const tikvTriggers = pickerOf(view.tree) === "tikv" && !ingestsBehind(view.settings) ? pickForTikv(round) : [];
  if (noLevelDue) pickUpkeep(round, targets);
  const pending = pendingBytes(view, targets);
  return {
    tasks: round.tasks,
    triggers: scores.gauges().concat(tikvTriggers),
    stalls: stallsOf(view, "L0 files", view.levels[0].count, pending),
    score,
    pendingBytes: pending,
    notes: [...autoCompactionNotes(view), ...round.notes()],
  };
}

export const leveled: Strategy = {
  name: "leveled",
  aliases: ["level", "levelled", "kcompactionstylelevel"],
  layout: "levels",
  summary: "one sorted run per level, each level a multiple of the one above (RocksDB, TiKV, LevelDB)",
  options: [
    L0_TRIGGER,
    NUM_LEVELS,
    ...TARGET_OPTIONS,
    TARGET_FILE_SIZE,
    TARGET_FILE_MULTIPLIER,
    MAX_COMPACTION_BYTES,
    PRIORITY,
    TTL,
    PERIODIC,
    ...STALL_OPTIONS,
    ...TIKV_OPTIONS,
  ],
  propose(tree: Tree, settings: Settings): Proposal {
    const view = levelViewOf(tree, settings);
    if (view.last === 0)
      return { tasks: [], notes: ["There is no level below L0 to compact into. Try --strategy universal."] };
    const likeLeveldb =
      pickerOf(tree) === "leveldb" || tree.files.some((file) => file.levelFacts?.seekMisses !== undefined);
    const proposal = likeLeveldb ? proposeLeveldb(view) : proposeRocksdb(view);
    return isKeyless(tree) ? { ...proposal, notes: [KEYLESS, ...(proposal.notes ?? [])] } : proposal;
  },
};
