import { describe, expect, it } from "vitest";
import type { Disk } from "../../src/storage/disk.ts";
import { expectSurvivesFailedCalls, expectSurvivesPowerCuts } from "../support/crash.ts";
import { onCassandra, onScylla } from "./merge-scenarios.ts";

describe.each([
  ["Cassandra", onCassandra],
  ["ScyllaDB", onScylla],
])("a merge that purges, on %s", (_, scenario) => {
  it("survives a power cut at every step", () => expectSurvivesPowerCuts(scenario()));
  it("survives the failure of every call", () => expectSurvivesFailedCalls(scenario()));
  it("would not, without its syncs", async () => {
    const tamper = (disk: Disk): Disk => ({ ...disk, syncDirectory: () => {} });
    await expect(expectSurvivesPowerCuts({ ...scenario(), tamper })).rejects.toThrow(/power cut after call/);
  });
});

it("a merge can be undone after a power cut at any step", () =>
  expectSurvivesPowerCuts(onCassandra({ "keep-inputs": "true" })));
