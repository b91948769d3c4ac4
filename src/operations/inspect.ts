import type { Key } from "../model/span.ts";
import { showBytes } from "../model/text.ts";
import { NANOS_PER } from "../model/time.ts";
import type { SstFile, Tree } from "../model/tree.ts";
import { rangeFilter } from "../strategies/range.ts";
import { loadTrees } from "./load.ts";
import { identityOf } from "./names.ts";
import type { Call, Fields, Operation } from "./operation.ts";
import type { InspectedTree, Trees } from "./reading-results.ts";
import type { InspectedFile } from "./results.ts";

/** A key as stored, in ASCII. */
export function rawKey(key: Key): string {
  return typeof key === "string" ? showBytes(key) : String(key);
}

/** In the terms of a listing, so that the output loads as one: times count the tree's `timeUnit`, and keys are raw. */
export function fileJson(tree: Tree, file: SstFile): InspectedFile {
  const { time, keys, sequences } = file;
  const unit = NANOS_PER[tree.timeUnit ?? "ns"];
  return {
    id: file.id,
    level: file.level,
    bytes: file.bytes,
    rows: file.rows ?? null,
    tombstones: file.tombstones,
    minTime: time && String(time.min / unit),
    maxTime: time && String(time.max / unit),
    minKey: keys && rawKey(keys.min),
    maxKey: keys && rawKey(keys.max),
    openEnd: keys?.openEnd,
    minKeyText: keys && tree.showKey?.(keys.min),
    maxKeyText: keys && tree.showKey?.(keys.max),
    minSequence: sequences && String(sequences.min),
    maxSequence: sequences && String(sequences.max),
    createdAt: file.createdAt,
    runId: file.runId,
    levelFacts: file.levelFacts,
    cellFacts: file.cellFacts,
    versionFacts: file.versionFacts,
  };
}

function treeJson(tree: Tree): InspectedTree {
  const key = tree.files.find((file) => file.keys)?.keys?.min;
  return {
    ...identityOf(tree),
    layout: tree.layout,
    strategy: tree.strategy,
    timeUnit: tree.timeUnit ?? "ns",
    keyType: key === undefined ? undefined : typeof key === "string" ? "text" : "number",
    appendOnly: tree.appendOnly,
    details: tree.details ?? {},
    options: tree.options,
    levelFacts: tree.levelFacts,
    cellFacts: tree.cellFacts,
    versionFacts: tree.versionFacts,
    files: tree.files.map((file) => fileJson(tree, file)),
    missing: tree.missing ?? [],
    unreferenced: tree.unreferenced ?? [],
  };
}

/** The chosen trees, each with only the files that reach into `--from` and `--to`. */
export const INSPECT = {
  options: [],
  async run(call: Call): Promise<Tree[]> {
    const trees = await loadTrees(call);
    return trees.map((tree) => ({ ...tree, files: tree.files.filter(rangeFilter(tree, call.settings)) }));
  },
  json: (trees: Tree[]): Fields<Trees> => ({ trees: trees.map(treeJson) }),
} satisfies Operation<Tree[], Fields<Trees>>;
