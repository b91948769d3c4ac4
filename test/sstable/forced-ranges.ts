// In a test file that imports this, while `forced.rangeBytes` is set, even a tiny merge is cut into ranges.
import { vi } from "vitest";

const state = vi.hoisted(() => ({ rangeBytes: undefined as number | undefined, finished: 0, givenUp: 0 }));
export const forced = state;

vi.mock("../../src/engines/sstable/write/range-size.ts", () => ({ rangeBytesFor: () => state.rangeBytes }));
vi.mock("../../src/engines/sstable/write/ranges.ts", async (original) => {
  const { mergeInRanges } = await original<typeof import("../../src/engines/sstable/write/ranges.ts")>();
  return {
    async mergeInRanges(...args: Parameters<typeof mergeInRanges>) {
      const result = await mergeInRanges(...args);
      state[result ? "finished" : "givenUp"]++;
      return result;
    },
  };
});
