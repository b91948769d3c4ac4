import * as z from "zod/mini";
import { listOf, optional } from "../../../formats/shape.ts";
import type { SstFile } from "../../../model/tree.ts";
import { MIB, showSize } from "../../../model/units.ts";
import { badInput, COUNT, CUMULATIVE_POINT, placed, read, type Tablet, TEXT, versioned } from "./tablet.ts";

// The three shapes of the answer to /api/compaction/show.

const ASSUMED_SEGMENT_BYTES = MIB;
const ROWSET_LINE = /^\[(\d+)-(\d+)\] (\d{1,9}) (DATA|DELETE) (OVERLAPPING|NONOVERLAPPING|OVERLAP_UNKNOWN)$/;
const FORMAT = "compaction status";

const STATUS = z.object({
  cumulative_point: CUMULATIVE_POINT,
  rowsets_count: optional(COUNT),
  rowset_details: listOf(
    z.object({ version: TEXT, rowset_size: COUNT, num_segments: COUNT, overlap: optional(TEXT), type: optional(TEXT) }),
  ),
  // Its other members include the running tasks.
  compaction_detail: optional(z.looseObject({ compaction_status: optional(TEXT), enable_compaction: optional(TEXT) })),
});
const RUNNING_TASK = z.object({ input_rowset_details: listOf(z.object({ version: optional(TEXT) })) });

const OLDER_STATUS = z.object({ "cumulative point": CUMULATIVE_POINT, rowsets: listOf(z.unknown()) });

/** `apply_rowset_details` is left alone: the engine fills it from the wrong list. */
const PRIMARY_KEY_STATUS = z.object({
  last_version: TEXT,
  compaction_status: optional(TEXT),
  rowsets_count: optional(COUNT),
  rowset_details: listOf(z.object({ rowset_id: TEXT, rowset_size: COUNT, num_segments: COUNT })),
});

/** The members that tell when each kind of compaction last ended. The older form has spaces for underscores. */
const LAST_TIMES = ["cumulative", "base", "compaction"].flatMap((kind) => [
  `last ${kind} success`,
  `last ${kind} failure`,
]);
const spellingsOf = (name: string): string[] => [`${name} time`, `${name} time`.replaceAll(" ", "_")];
const WITH_LAST_TIMES = z.object(
  Object.fromEntries(LAST_TIMES.flatMap(spellingsOf).map((key) => [key, optional(TEXT)])),
);

/** Running tasks all have the key `task`. Numbering them keeps a JSON parser from dropping all but the last. */
export function numberTasks(text: string): string {
  let count = 0;
  return text.replace(/"compaction_detail"\s*:|"task"\s*:/g, (key) => {
    if (key.startsWith('"task"')) return `"task ${count++}":`;
    count = 0;
    return key;
  });
}

function versionsBeingCompacted(detail: Record<string, unknown> = {}): Set<string | undefined> {
  const versions = new Set<string | undefined>();
  for (let at = 0; detail[`task ${at}`]; at++) {
    for (const input of read(RUNNING_TASK, detail[`task ${at}`]).input_rowset_details) versions.add(input.version);
  }
  return versions;
}

/** The start of 1970, in the server's time zone, means never. */
function lastCompactions(document: unknown): Tablet["details"] {
  const members = read(WITH_LAST_TIMES, document);
  const times = LAST_TIMES.map((name): [string, string | undefined] => {
    const time = spellingsOf(name)
      .map((key) => members[key])
      .find((value) => value !== undefined);
    return [name, time && /^19(69|70)/.test(time) ? undefined : time];
  });
  return Object.fromEntries(times);
}

/** A dump that was cut short still says how many rowsets there were. */
function countWarnings(files: readonly SstFile[], count: number = files.length): string[] {
  return count === files.length
    ? []
    : [`rowsets_count is ${count}, but ${files.length} are listed. The dump may be incomplete.`];
}

export function readStatus(document: unknown): Tablet {
  const status = read(STATUS, document);
  const detail = status.compaction_detail;
  const compacting = versionsBeingCompacted(detail);
  const files = status.rowset_details.map((rowset): SstFile => {
    const { version } = rowset;
    const [, first, last] = /^(\d+)-(\d+)$/.exec(version) ?? [];
    if (first === undefined) throw badInput(`a rowset has the version "${version.slice(0, 40)}"`);
    return {
      ...versioned(Number(first), Number(last)),
      bytes: rowset.rowset_size,
      versionFacts: {
        segments: rowset.num_segments,
        overlapping: rowset.overlap !== "NONOVERLAPPING",
        deleteVersion: rowset.type === "DELETE",
        compacting: compacting.has(version),
      },
    };
  });
  const disabled = detail?.enable_compaction === "false";
  return {
    format: FORMAT,
    files,
    facts: { cumulativePoint: status.cumulative_point },
    options: {},
    details: { compaction: detail?.compaction_status, ...lastCompactions(document) },
    warnings: [
      ...countWarnings(files, status.rowsets_count),
      ...(disabled ? ["Compaction is switched off for this tablet."] : []),
    ],
  };
}

export function readOlderStatus(document: unknown): Tablet {
  const status = read(OLDER_STATUS, document);
  const files = status.rowsets.map((line, at): SstFile => {
    const [, first, last, segments, type, overlap] =
      ROWSET_LINE.exec(typeof line === "string" ? line.trim() : "") ?? [];
    if (first === undefined) throw badInput(`rowsets[${at}] is not like "[0-49] 1 DATA NONOVERLAPPING"`);
    return {
      ...versioned(Number(first), Number(last)),
      bytes:
        Number(segments) === 0
          ? 0
          : Math.max(Number(segments), Number(last) - Number(first) + 1) * ASSUMED_SEGMENT_BYTES,
      versionFacts: {
        segments: Number(segments),
        overlapping: overlap !== "NONOVERLAPPING",
        deleteVersion: type === "DELETE",
      },
    };
  });
  const assumed = `${showSize(ASSUMED_SEGMENT_BYTES)} is assumed for each version or segment`;
  return {
    format: `${FORMAT}, without sizes`,
    files,
    facts: { cumulativePoint: status["cumulative point"] },
    options: {},
    details: lastCompactions(document),
    warnings: [`This form gives no sizes, so ${assumed}. /api/meta/header/<tablet id> has the real ones.`],
  };
}

export function readPrimaryKeyStatus(document: unknown): Tablet {
  const status = read(PRIMARY_KEY_STATUS, document);
  const files = status.rowset_details.map(
    (rowset, place): SstFile => ({
      ...placed(rowset.rowset_id, place),
      bytes: rowset.rowset_size,
      versionFacts: { segments: rowset.num_segments },
    }),
  );
  return {
    format: FORMAT,
    files,
    facts: {},
    options: { "keys-type": "PRIMARY_KEYS" },
    details: {
      version: status.last_version,
      compaction: status.compaction_status,
      ...lastCompactions(document),
    },
    warnings: countWarnings(files, status.rowsets_count),
  };
}
