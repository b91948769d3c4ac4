import { sumOf } from "../../../model/collections.ts";
import type { Failure } from "../../../model/errors.ts";
import type { DueBlobs, LevelTreeFacts } from "../../../model/facts.ts";
import type { Key } from "../../../model/span.ts";
import { showBytes } from "../../../model/text.ts";
import type { Tree } from "../../../model/tree.ts";
import { dueBlobs } from "./blob-garbage.ts";
import { axisFor } from "./comparator.ts";
import type { Database, EngineName } from "./database.ts";
import { detailsOf, notesOf, warningsOf } from "./describe.ts";
import { type FamilyFiles, familyFilesOf, familyName } from "./family-files.ts";
import { faultsOf } from "./faults.ts";
import { type Family, liveBlobFiles, type Recency, recencyRuleOf } from "./manifest/version-set.ts";
import { familyOptions } from "./stored-options.ts";
import { missingFiles, strayFiles } from "./strays.ts";
import { showTikvKey } from "./tikv-keys.ts";

/** One column family. */
export interface FamilyTree extends Omit<Tree, "files">, FamilyFiles {
  readonly engine: EngineName;
  readonly recency: Recency;
  /** What is wrong with its MANIFEST, tables or logs, as far as loading shows. */
  readonly faults: readonly Failure[];
  /** The one where TiKV keeps the values that its write records point to. */
  defaultFamily(): FamilyTree;
}

const BLOB_HEADER_AND_FOOTER_BYTES = 30 + 32;

const STRATEGY_OF_STYLE: Readonly<Record<string, string>> = {
  kCompactionStyleUniversal: "universal",
  kCompactionStyleFIFO: "fifo",
};

function treeFacts({ options }: Database, family: Family): LevelTreeFacts {
  const positionOf = axisFor(family.comparator)?.positionOf;
  const [, major, minor] = /^(\d+)\.(\d+)/.exec(options?.version ?? "") ?? [];
  return {
    release: major ? [Number(major), Number(minor)] : undefined,
    cursors: positionOf && new Map([...family.cursors].map(([level, key]) => [level, positionOf(key.user)])),
    family: familyName(family),
    blobBytes: sumOf(liveBlobFiles(family), (blob) => blob.bytes + BLOB_HEADER_AND_FOOTER_BYTES),
    dueBlobs: (share: number): DueBlobs | undefined => dueBlobs(family, share),
    positionOf,
  };
}

/** Of the trees that share a directory, one `listsStrays`. */
export function treeOf(database: Database, family: Family, listsStrays: boolean): FamilyTree {
  const { path, engine, dialect, role } = database;
  const contents = familyFilesOf(database, family);
  const { allOptions } = contents;
  const faults = faultsOf(contents);
  const axis = axisFor(family.comparator);
  const show = engine === "tikv" ? showTikvKey : showBytes;
  return {
    ...contents,
    engine,
    name: role === "raft" ? `raft/${familyName(family)}` : familyName(family),
    path,
    layout: "levels",
    strategy: STRATEGY_OF_STYLE[allOptions["compaction-style"]?.value] ?? "leveled",
    options: familyOptions(database.options, family.name).compaction,
    details: detailsOf(contents),
    warnings: warningsOf(contents, faults),
    ...notesOf(contents),
    missing: missingFiles(database, family),
    unreferenced: listsStrays ? strayFiles(database) : undefined,
    showKey: axis && ((key: Key): string => show(axis.keyAt(String(key)))),
    levelFacts: treeFacts(database, family),
    recency: recencyRuleOf(family, dialect),
    faults,
    defaultFamily: (): FamilyTree => treeOf(database, database.manifest.state.families.get(0) as Family, false),
  };
}
