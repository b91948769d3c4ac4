import type { SimulationProgress } from "../../operations/options.ts";
import { SIMULATE } from "../../operations/simulate.ts";
import type { Command, CommandCall, Outcome } from "../command.ts";
import type { Block } from "../terminal/blocks.ts";
import { viewSimulation } from "../views/simulate.ts";

/** A simulation that ends sooner shows no progress. */
const QUIET_MILLISECONDS = 5000;

export const command: Command = {
  description:
    "Runs the strategies' own code on a model of a workload, side by side, and recommends one. With a path it starts " +
    "from that tree's files and infers the workload from them; without one it starts from nothing. It never writes.",
  options: SIMULATE.options,
  examples: [
    ["lsmctl simulate --workload skewed --deletes 10%", "Overwrites of popular keys"],
    ["lsmctl simulate --workload time-series --late 5% --ttl 2d", "Metrics with late data"],
    ["lsmctl simulate --engine cassandra --write-rate 2MB --duration 1d", "Only what one engine can be set to"],
    ["lsmctl simulate /data/db --bandwidth 50MB", "Go on from a real directory"],
    ["lsmctl simulate --workload time-series --sweep trigger-file-num=2,4,8", "Compare settings"],
  ],
  async run(call: CommandCall): Promise<Outcome> {
    const startedAt = performance.now();
    const onProgress = ({ label, done, total }: SimulationProgress): void => {
      if (done < total && performance.now() - startedAt > QUIET_MILLISECONDS)
        call.host.stderr.write(`Simulated ${label} (${done} of ${total})\n`);
    };
    const simulation = await SIMULATE.run(call, (work) => work({ onProgress }));
    return { json: (): object => SIMULATE.json(simulation), view: (): Block[] => viewSimulation(simulation, call.all) };
  },
};
