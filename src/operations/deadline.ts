// `compact --max-duration`: the run stops as it does for Ctrl-C, but running out of time is no failure.
import { MAX_DURATION } from "../compaction/options.ts";
import type { TreeResult } from "../compaction/tree-result.ts";
import type { Settings } from "../model/settings.ts";
import type { Watch } from "./operation.ts";

/** A timer set for longer would fire at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Runs `work` until the limit, which counts from `startedAt` on the clock of `performance.now`. */
export async function withinDuration(
  settings: Settings,
  startedAt: number,
  watch: Watch,
  work: (watch: Watch) => Promise<TreeResult[]>,
): Promise<TreeResult[]> {
  const seconds = settings.get(MAX_DURATION);
  if (seconds === undefined) return work(watch);
  const controller = new AbortController();
  const stop = (): void => controller.abort();
  let timer: NodeJS.Timeout | undefined;
  const stopIfDue = (): void => {
    const left = startedAt + 1000 * seconds - performance.now();
    if (left <= 0) stop();
    else timer = setTimeout(stopIfDue, Math.min(left, LONGEST_TIMER_MS));
  };
  stopIfDue();
  if (watch.signal?.aborted) stop();
  watch.signal?.addEventListener("abort", stop);
  const results = await work({ ...watch, signal: controller.signal }).finally(() => {
    clearTimeout(timer);
    watch.signal?.removeEventListener("abort", stop);
  });
  for (const result of results) {
    if (result.failure?.kind !== "interrupted" || watch.signal?.aborted) continue;
    result.failure = undefined;
    result.outOfTime = true;
  }
  return results;
}
