import { basename, join, parse } from "node:path";
import { groupBy } from "../../../model/collections.ts";
import { asFailure, decoding, refused } from "../../../model/errors.ts";
import { sortedBySpan } from "../../../model/runs.ts";
import type { Settings } from "../../../model/settings.ts";
import { compare, overlaps } from "../../../model/span.ts";
import { keysOf, type SstFile } from "../../../model/tree.ts";
import { readWhole } from "../../../storage/files.ts";
import { LARGEST_TEXT_FILE, readText } from "../../../storage/text.ts";
import { KEYS_TYPE } from "../../../strategies/versions/options.ts";
import type { BrokenTree, Place } from "../../engine.ts";
import { TABLET_ID } from "../options.ts";
import { type InputKind, kindOf, SEGMENT_NAME, SHARED_DATA_NAME } from "./detect.ts";
import { readDumps } from "./dumps.ts";
import { readBundle, readSharedFile } from "./shared-data.ts";
import { readHeaderFile, readPrimaryKeySnapshot } from "./snapshot.ts";
import { badInput, type Tablet, type TabletTree } from "./tablet.ts";

/** `10009.json`, `tablet-10009.json`, or the `show?tablet_id=10009` that wget leaves. */
const ID_IN_NAME = /(?:^|tablet[-_]?(?:id)?[-_=]?)(\d{1,19})(?:\.[a-z]+)?$/i;

function readTablets(path: string, kind: InputKind): Tablet[] {
  if (kind === "text") return readDumps(readText(path));
  const bytes = readWhole(path, LARGEST_TEXT_FILE);
  if (kind === "header") return [readHeaderFile(bytes)];
  if (kind === "primary-key snapshot") return [readPrimaryKeySnapshot(bytes)];
  return /^0{16}_/.test(basename(path)) ? readBundle(bytes) : [readSharedFile(bytes)];
}

/** Sorts rowsets by version, and refuses two with one id or one version. */
function inOrder(files: readonly SstFile[]): SstFile[] {
  const sorted = sortedBySpan(files, keysOf);
  const ids = new Set<string>();
  sorted.forEach((file, at) => {
    if (ids.has(file.id)) throw badInput(`the rowset ${file.id} is listed twice`);
    if (at > 0 && overlaps(keysOf(sorted[at - 1]), keysOf(file)))
      throw badInput(`the rowsets ${sorted[at - 1].id} and ${file.id} share a version`);
    ids.add(file.id);
  });
  return sorted;
}

function defined(entries: Tablet["options"]): [string, string][] {
  return Object.entries(entries).flatMap(([name, value]) => (value === undefined ? [] : [[name, value]]));
}

export function treeOf(tablet: Tablet, path: string, tabletId: string | undefined, fallbackName: string): TabletTree {
  const { facts, format } = tablet;
  return {
    engine: "starrocks",
    name: tabletId ?? fallbackName,
    path,
    layout: "versions",
    strategy: KEYS_TYPE.parse(tablet.options["keys-type"] ?? "") === "primary" ? "primary-key" : "size-tiered",
    files: inOrder(tablet.files),
    options: Object.fromEntries(defined(tablet.options).map(([name, value]) => [name, { value, source: format }])),
    details: Object.fromEntries(
      defined({ input: format, ...tablet.details, "cumulative point": facts.cumulativePoint?.toString() }),
    ),
    warnings: tablet.warnings,
    versionFacts: facts,
    tabletId,
    addressable: tablet.addressable,
  };
}

/** `givenId` is for a file with one tablet that does not name it. */
function loadFile(path: string, kind: InputKind, givenId?: string): TabletTree[] {
  return decoding(path, () => {
    const tablets = readTablets(path, kind);
    const stem = parse(path).name;
    if (tablets.length !== 1) return tablets.map((tablet, at) => treeOf(tablet, path, tablet.id, `${stem}/${at + 1}`));
    return [treeOf(tablets[0], path, tablets[0].id ?? givenId ?? ID_IN_NAME.exec(basename(path))?.[1], stem)];
  });
}

/** A shared-data folder keeps many versions of each tablet's metadata. The names sort by version. */
function withoutOlderVersions(names: readonly string[]): string[] {
  const series = groupBy(names, (name) => SHARED_DATA_NAME.exec(name)?.[1].toUpperCase() ?? name);
  return [...series.values()].map((versions) => versions.reduce((a, b) => (a.toUpperCase() > b.toUpperCase() ? a : b)));
}

/** A tablet may be in a file of its own and, at another version, in a bundle. */
function newestOfEach(trees: readonly TabletTree[]): TabletTree[] {
  const versionOf = (tree: TabletTree): bigint => BigInt(tree.details?.version ?? 0);
  const copies = groupBy(trees, (tree) => (SHARED_DATA_NAME.test(basename(tree.path)) ? tree.name : tree));
  return [...copies.values()].map((same) => same.reduce((a, b) => (versionOf(b) > versionOf(a) ? b : a)));
}

export function loadTablets({ path, entries }: Place, settings: Settings): (TabletTree | BrokenTree)[] {
  if (!entries) return loadFile(path, kindOf(path, true) ?? "text", settings.get(TABLET_ID));
  const trees: TabletTree[][] = [];
  const broken: BrokenTree[] = [];
  for (const name of withoutOlderVersions(entries)) {
    const file = join(path, name);
    const kind = kindOf(file, false);
    try {
      if (kind) trees.push(loadFile(file, kind));
    } catch (error) {
      const failure = asFailure(error);
      if (!failure) throw error;
      broken.push({ engine: "starrocks", name, path: file, failure });
    }
  }
  if (trees.length + broken.length === 0 && entries.some((name) => SEGMENT_NAME.test(name))) {
    throw refused(
      `${path}: segment files do not record their versions, so a tablet's directory alone cannot be planned`,
      "Give the backend's storage root, or save the answer of http://<backend>:8040/api/meta/header/<tablet id> to a file.",
    );
  }
  return [...newestOfEach(trees.flat()).sort((a, b) => compare(a.name, b.name)), ...broken];
}
