import { expect, it } from "vitest";
import { stateFromCheckpoint } from "../../src/engines/greptimedb/metadata/region-state.ts";

it("knows the SSTs that a checkpoint has down as removed, in either form, and not those of old indexes", () => {
  const files = ["a", { File: ["b", null] }, { File: ["c", 2] }, { Index: ["d", 0] }];
  const state = stateFromCheckpoint({ metadata: {}, files: {}, removed_files: { removed_files: [{ files }, {}] } });
  expect([...state.removed.keys()]).toEqual(["a", "b", "c"]);
});
