import { option, SWITCH } from "../../model/options.ts";
import { hasWork } from "../../operations/forecast.ts";
import type { Call } from "../../operations/operation.ts";
import { PLAN } from "../../operations/plan.ts";
import type { Command, Outcome } from "../command.ts";
import { EXIT } from "../exit-codes.ts";
import type { Block } from "../terminal/blocks.ts";
import { viewPlans } from "../views/plan.ts";

const CHECK = option("check", "exit with 3 if there is anything to do", SWITCH, false);

export const command: Command = {
  description:
    "Shows the next round of compaction: each task with its inputs, its reason and its cost, and the shape of the " +
    "tree before and after. With nothing to do, it shows how far each trigger is. It never changes the directory.",
  options: [PLAN.options[0], CHECK, ...PLAN.options.slice(1)],
  explainsStrategies: true,
  examples: [
    ["lsmctl plan /data", "With the strategy that each tree is configured with"],
    ["lsmctl plan /data --strategy swcs --window 3600", "What would cutting the files into hours take?"],
    ["lsmctl plan /data --out plan.json", "Review now, and run later with `compact --plan plan.json`"],
    ["lsmctl plan files.csv --strategy stcs --check", "On a listing; exit with 3 if there is work"],
  ],
  async run(call: Call): Promise<Outcome> {
    const plans = await PLAN.run(call);
    return {
      json: (): object => PLAN.json(plans),
      view: (): Block[] => viewPlans(plans, call.all),
      exitCode: call.settings.get(CHECK) && plans.forecasts.some(hasWork) ? EXIT.found : EXIT.done,
    };
  },
};
