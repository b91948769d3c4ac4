// What a running `compact` tells `compactionstats`, as the JSON of a notice (storage/notices.ts).
import * as z from "zod/mini";
import { sumOf } from "../model/collections.ts";
import { realKey } from "../storage/keys.ts";
import { Notice, readNotices } from "../storage/notices.ts";
import type { TreeCompaction } from "./tree-compaction.ts";

const VERSION = 1;
const INTERVAL_MS = 200;
/** Keeps the cost of posting small in a run of thousands of trees. */
const EXTRA_MS_PER_TREE = 1;
const AMOUNT = z.number().check(z.gte(0));
const RUNNING_TASK = z.object({ kind: z.string(), completedBytes: AMOUNT, totalBytes: AMOUNT, seconds: AMOUNT });
/** A tree that the run has yet to finish. What is pending leaves out the running tasks. */
const RUNNING_TREE = z.object({
  engine: z.string(),
  name: z.string(),
  path: z.string(),
  /** `path` without links, since another terminal may spell it differently. */
  realPath: z.string(),
  strategy: z.string(),
  /** Its turn has come, though it may be between tasks. */
  started: z.boolean(),
  tasks: z.array(RUNNING_TASK),
  pendingTasks: AMOUNT,
  pendingBytes: AMOUNT,
});
const STATE = z.object({ version: z.literal(VERSION), trees: z.array(RUNNING_TREE) });

export type RunningTree = z.infer<typeof RUNNING_TREE>;

export interface RunningProcess {
  readonly pid: number;
  /** Undefined if its notice is not of this version. */
  readonly trees?: readonly RunningTree[];
}

export function runningProcesses(): RunningProcess[] {
  return readNotices().map(({ pid, text }) => {
    try {
      return { pid, trees: STATE.parse(JSON.parse(text)).trees };
    } catch {
      return { pid };
    }
  });
}

function stateOf(compaction: TreeCompaction): RunningTree {
  const { tree, strategy } = compaction.result;
  const tasks = [...compaction.running].map(([{ kind, bytesRead }, { startedAt, bytesDone }]) => ({
    kind,
    completedBytes: bytesDone(),
    totalBytes: bytesRead,
    seconds: (performance.now() - startedAt) / 1000,
  }));
  return {
    engine: tree.engine,
    name: tree.name,
    path: tree.path,
    realPath: realKey(tree.path),
    strategy,
    started: compaction.stage === "started",
    tasks,
    pendingTasks: Math.max(0, compaction.pendingTasks - tasks.length),
    pendingBytes: Math.max(0, compaction.pendingBytes - sumOf(tasks, (task) => task.totalBytes)),
  };
}

/** Posts the state of a run a few times a second, and returns what ends that. A short run posts nothing. */
export function announce(compactions: readonly TreeCompaction[]): () => void {
  let notice: Notice | undefined;
  const post = (): void => {
    try {
      const trees = compactions.filter(({ stage }) => stage !== "finished").map(stateOf);
      notice ??= new Notice();
      notice.post(JSON.stringify({ version: VERSION, trees }));
    } catch {
      // As when a directory has been moved. The compaction itself reports that.
    }
  };
  const timer = setInterval(post, INTERVAL_MS + compactions.length * EXTRA_MS_PER_TREE).unref();
  return (): void => {
    clearInterval(timer);
    notice?.remove();
  };
}
