import { expect, it } from "vitest";
import { MemoryBudget } from "../src/runtime/budget.ts";
import { settingsOf } from "./support/run.ts";

const GIB = 2 ** 30;

it.each([
  [2, 64, {}, 2],
  [16, 4, {}, 8],
  [16, 64, {}, 16],
  [64, 32, {}, 32],
  [64, 256, { memory: "1GiB" }, 8],
  [64, 256, { memory: "256MiB" }, 2],
  [64, 4, { memory: "6GiB" }, 24],
  [64, 4, { threads: "40" }, 40],
  [512, 2048, {}, 256],
])("%i cores and %i GiB, with %j, run %i threads", (cores, gibibytes, flags, threads) => {
  expect(new MemoryBudget(settingsOf(flags), { cores, memoryBytes: gibibytes * GIB }).threads).toBe(threads);
});
