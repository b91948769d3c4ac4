import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import type { Scenario } from "../support/crash.ts";
import { temporaryDirectory } from "../support/files.ts";
import { asScylla, CASSANDRA_3, CASSANDRA_5, rowsIn } from "./nodes.ts";
import { startCassandra, startScylla } from "./start-up.ts";
import { idsOnDisk, removeSstable } from "./support.ts";

const PURGING = { drained: "true", "gc-grace-seconds": "0", "tombstone-gc": "timeout", force: "true" };

/** The rows of the SSTables that a starting node would load. */
function rowsAfter(start: (directory: string) => string[], now: string) {
  const known = new Map<string, string[]>();
  return async (directory: string) => {
    const loaded = start(directory).sort();
    if (!known.has(loaded.join())) {
      const copy = temporaryDirectory();
      const isLoaded = (name: string) => loaded.some((line) => name.startsWith(`${line.split(" ")[0]}-`));
      for (const name of readdirSync(directory).filter(isLoaded))
        cpSync(join(directory, name), join(copy, name), { dereference: true });
      const rows = loaded.length > 0 ? await rowsIn(copy, { now: Number(now), tieRule: "current" }) : [];
      known.set(
        loaded.join(),
        rows.map((row) => JSON.stringify(row)),
      );
    }
    return known.get(loaded.join()) as string[];
  };
}

function firstTwo(table: string) {
  for (const id of idsOnDisk(table).slice(2)) removeSstable(table, id);
  return table;
}

export const onCassandra = (flags = {}): Scenario => ({
  source: firstTwo(CASSANDRA_5.copy("purged")),
  flags: { ...PURGING, now: CASSANDRA_5.now, "min-threshold": "2", strategy: "stcs", ...flags },
  rowsOf: rowsAfter(startCassandra, CASSANDRA_5.now),
});
export const onScylla = (): Scenario => ({
  source: asScylla(firstTwo(CASSANDRA_3.copy("kept"))),
  flags: { ...PURGING, now: CASSANDRA_3.now, strategy: "stcs" },
  rowsOf: rowsAfter(startScylla, CASSANDRA_3.now),
});
