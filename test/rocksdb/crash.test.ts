import { expect, it } from "vitest";
import { expectSurvivesPowerCuts } from "../support/crash.ts";
import { observed } from "../support/observed-workers.ts";
import { itSurvivesCrashes, scenarioOf } from "./crashes.ts";

itSurvivesCrashes("a LevelDB merge");

it("would notice if a worker thread did not sync its table", async () => {
  const tamper = (disk) => ({
    ...disk,
    create: (path, like) => ({ ...disk.create(path, like), ...(like.endsWith(".ldb") && { sync() {} }) }),
  });
  const scenario = { ...(await scenarioOf("a LevelDB merge")), tamper };
  const callsBefore = observed.diskCalls;
  await expect(expectSurvivesPowerCuts(scenario)).rejects.toThrow("power cut after call");
  expect(observed.diskCalls).toBeGreaterThan(callsBefore);
});

it("would notice if the new MANIFEST were not synced", async () => {
  const tamper = (disk) => ({
    ...disk,
    create: (path, like) => ({ ...disk.create(path, like), ...(like.includes("MANIFEST") && { sync() {} }) }),
  });
  const scenario = { ...(await scenarioOf("a LevelDB merge")), tamper };
  await expect(expectSurvivesPowerCuts(scenario)).rejects.toThrow("power cut after call");
});
