import type { CellFacts, LevelFacts, VersionFacts } from "../../../model/facts.ts";

/** How a cell is read. `moment` is a date or seconds since 1970. */
export type Kind = "count" | "size" | "moment" | "flag";
type Kinds<Facts, Compound extends keyof Facts = never> = Partial<Record<Exclude<keyof Facts, Compound>, Kind>>;

/** The facts that a listing gives under their own names. */
export const FACTS = {
  levelFacts: {
    recency: "count",
    markedForCompaction: "flag",
    rangeTombstones: "count",
    rangeTombstoneBytes: "size",
    rawKeyBytes: "size",
    rawValueBytes: "size",
    oldestAncestorAt: "moment",
    creationTime: "moment",
    newestKeyAt: "moment",
    seekMisses: "count",
  } satisfies Kinds<LevelFacts, "mvcc">,
  cellFacts: {
    dataBytes: "size",
    uncompressedBytes: "size",
    keysUnconfirmed: "flag",
    expiresAt: "moment",
    partitions: "count",
    cells: "count",
  } satisfies Kinds<CellFacts, "ttl" | "dropTimes">,
  versionFacts: {
    segments: "count",
    overlapping: "flag",
    deleteVersion: "flag",
    compacting: "flag",
    deletedRows: "count",
  } satisfies Kinds<VersionFacts>,
} as const;

/** The other columns, each with the other headings that mean it. */
const SYNONYMS = {
  id: ["fileId", "rowsetId"],
  name: ["file", "fileName"],
  tree: ["tableName", "columnFamily", "columnFamilyName", "tablet", "tabletId"],
  level: [],
  bytes: ["size", "fileSize", "fileBytes"],
  rows: ["numRows", "entries", "numEntries"],
  tombstones: ["numDeletions"],
  minTime: ["minTs", "minTimestamp", "startTime", "timeMin"],
  maxTime: ["maxTs", "maxTimestamp", "endTime", "timeMax"],
  timeUnit: [],
  minKey: ["smallestKey", "startKey", "firstKey", "keysMin"],
  maxKey: ["largestKey", "endKey", "lastKey", "keysMax"],
  openEnd: ["keysOpenEnd"],
  minToken: ["firstToken"],
  maxToken: ["lastToken"],
  minVersion: ["startVersion"],
  maxVersion: ["endVersion"],
  minSequence: ["smallestSeqno", "sequencesMin"],
  maxSequence: ["largestSeqno", "sequencesMax", "sequence"],
  createdAt: ["creationTime"],
  runId: ["run"],
  mvccVersions: [],
  mvccRows: [],
  mvccDeletes: [],
  mvccMinTimestamp: [],
  minTtl: ["ttlMin"],
  maxTtl: ["ttlMax"],
  dropTimes: [],
  regionId: [],
  tableDir: [],
  nodeId: [],
  visible: [],
} as const;

type FactName = { [Group in keyof typeof FACTS]: keyof (typeof FACTS)[Group] }[keyof typeof FACTS];
export type Field = keyof typeof SYNONYMS | FactName;

/** Without letter case, spaces and punctuation: `Min Time`, `min_time` and `minTime` are one name. */
export function folded(name: string): string {
  return name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, "");
}

const FIELDS = new Map<string, Field>([
  ...Object.entries(SYNONYMS).flatMap(([field, others]) =>
    [field, ...others].map((name): [string, Field] => [folded(name), field as Field]),
  ),
  ...Object.values(FACTS).flatMap((facts) =>
    Object.keys(facts).map((fact): [string, Field] => [folded(fact), fact as Field]),
  ),
]);
const WITH_UNIT = /^(.+?)(?:[ _([]+|(?<=[a-z])(?=[A-Z]))([mMuUµnN]?[sS]|[kKmMgGtT]i?[bB]|[bB]|[bB]ytes|UTC|utc)[)\]]?$/;
const LONGEST_HEADING = 80;

/** Undefined for a heading that means nothing here. */
export function fieldOf(heading: string): { field: Field; unit?: string } | undefined {
  if (heading.length > LONGEST_HEADING) return undefined;
  const field = FIELDS.get(folded(heading));
  if (field) return { field };
  const [, name = "", unit = ""] = WITH_UNIT.exec(heading.trim()) ?? [];
  const measured = FIELDS.get(folded(name));
  if (!measured) return undefined;
  return /^(b|bytes|utc)$/i.test(unit)
    ? { field: measured }
    : { field: measured, unit: unit.toLowerCase().replace("µ", "u") };
}
