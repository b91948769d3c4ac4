import { usage } from "../model/errors.ts";
import type { Layout } from "../model/tree.ts";
import { fifo } from "./levels/fifo.ts";
import { leveled } from "./levels/leveled.ts";
import { levelsMajor } from "./levels/major.ts";
import { universal } from "./levels/universal.ts";
import type { Strategy } from "./strategy.ts";
import { dtcs } from "./tiers/dtcs.ts";
import { ics } from "./tiers/ics.ts";
import { lcs } from "./tiers/lcs.ts";
import { tiersMajor } from "./tiers/major.ts";
import { stcs } from "./tiers/stcs.ts";
import { twcsTiered } from "./tiers/twcs.ts";
import { ucs } from "./tiers/ucs.ts";
import { VERSION_STRATEGIES } from "./versions/strategies.ts";
import { windowsMajor } from "./windows/major.ts";
import { swcs } from "./windows/swcs.ts";
import { twcs } from "./windows/twcs.ts";

/** In the order of help. A name that no strategy of the tree's layout has means the first one here that has it. */
export const STRATEGIES: readonly Strategy[] = [
  twcs,
  swcs,
  windowsMajor,
  stcs,
  lcs,
  ics,
  twcsTiered,
  dtcs,
  ucs,
  tiersMajor,
  leveled,
  universal,
  fifo,
  levelsMajor,
  ...VERSION_STRATEGIES,
];

export const STRATEGY_NAMES: readonly string[] = [...new Set(STRATEGIES.map((strategy) => strategy.name))];

/** What a word, in any letter case, means on a tree of this layout. */
export function findStrategy(word: string, layout: Layout): Strategy {
  const name = word.trim().toLowerCase().replaceAll("_", "-");
  const matches = STRATEGIES.filter((strategy) => strategy.name === name || strategy.aliases?.includes(name));
  const strategy = matches.find((match) => match.layout === layout) ?? matches[0];
  if (!strategy) throw usage(`there is no strategy "${word}"`, `Give one of ${STRATEGY_NAMES.join(", ")}.`);
  return strategy;
}
