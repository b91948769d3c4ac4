// Too many states for the quick tests.
import { it } from "vitest";
import { onCassandra } from "../sstable/merge-scenarios.ts";
import { CASSANDRA_5 } from "../sstable/nodes.ts";
import { expectSurvivesPowerCuts } from "../support/crash.ts";

it("a merge with no byte free borrows another disk, and survives a power cut at every step", () =>
  expectSurvivesPowerCuts({ ...onCassandra(), source: CASSANDRA_5.copy("purged"), freeBytes: 0, borrows: true }));
