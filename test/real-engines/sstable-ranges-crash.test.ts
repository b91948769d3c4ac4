// Too many states for the quick tests.
import { afterEach, beforeEach, expect, it } from "vitest";
import { forced } from "../sstable/forced-ranges.ts";
import { onCassandra } from "../sstable/merge-scenarios.ts";
import { CASSANDRA_5, dataHashes } from "../sstable/nodes.ts";
import { expectSurvivesFailedCalls, expectSurvivesPowerCuts } from "../support/crash.ts";
import { compact } from "../support/run.ts";

beforeEach(() => void Object.assign(forced, { rangeBytes: 2000, finished: 0, givenUp: 0 }));
afterEach(() => void expect([forced.finished > 0, forced.givenUp]).toEqual([true, 0]));

it("a merge in ranges writes the node's own bytes", async () => {
  const table = CASSANDRA_5.copy("purged");
  await compact(table, { strategy: "major", drained: "true", now: CASSANDRA_5.now, verify: "true" });
  expect(dataHashes(table)).toEqual([CASSANDRA_5.mergedHash("purged")]);
});
it("a merge in ranges survives a power cut at every step", () => expectSurvivesPowerCuts(onCassandra()));
it("a merge in ranges survives the failure of every call", () => expectSurvivesFailedCalls(onCassandra()));
