import type { SstFile } from "../../../model/tree.ts";
import { MIB, showSize } from "../../../model/units.ts";
import { badInput, type Message } from "./message.ts";
import { placed, pointOf, type Tablet, versioned } from "./tablet.ts";

// The three shapes of the answer to /api/compaction/show.

const ASSUMED_SEGMENT_BYTES = MIB;
const ROWSET_LINE = /^\[(\d+)-(\d+)\] (\d{1,9}) (DATA|DELETE) (OVERLAPPING|NONOVERLAPPING|OVERLAP_UNKNOWN)$/;
const FORMAT = "compaction status";

/** Running tasks all have the key `task`. Numbering them keeps a JSON parser from dropping all but the last. */
export function numberTasks(text: string): string {
  let count = 0;
  return text.replace(/"compaction_detail"\s*:|"task"\s*:/g, (key) => {
    if (key.startsWith('"task"')) return `"task ${count++}":`;
    count = 0;
    return key;
  });
}

function versionsBeingCompacted(detail: Message | undefined): Set<string | undefined> {
  const versions = new Set<string | undefined>();
  for (let at = 0; detail?.has(`task ${at}`); at++) {
    for (const input of detail.child(`task ${at}`)?.children("input_rowset_details") ?? [])
      versions.add(input.text("version"));
  }
  return versions;
}

function lastRuns(status: Message): Tablet["details"] {
  const names = ["cumulative", "base", "compaction"].flatMap((kind) => [
    `last ${kind} success`,
    `last ${kind} failure`,
  ]);
  const times = names.map((name): [string, string | undefined] => {
    const time = status.text(`${name} time`) ?? status.text(`${name} time`.replaceAll(" ", "_"));
    return [name, time && /^19(69|70)/.test(time) ? undefined : time];
  });
  return Object.fromEntries(times);
}

/** A dump that was cut short still says how many rowsets there were. */
function countWarnings(status: Message, files: readonly SstFile[]): string[] {
  const count = status.count("rowsets_count") ?? files.length;
  return count === files.length
    ? []
    : [`rowsets_count is ${count}, but ${files.length} are listed. The dump may be incomplete.`];
}

export function readStatus(status: Message): Tablet {
  const detail = status.child("compaction_detail");
  const compacting = versionsBeingCompacted(detail);
  const files = status.children("rowset_details").map((rowset): SstFile => {
    const version = rowset.text("version") ?? rowset.missing("version");
    const [, first, last] = /^(\d+)-(\d+)$/.exec(version) ?? [];
    if (first === undefined) throw badInput(`a rowset has the version "${version.slice(0, 40)}"`);
    return {
      ...versioned(Number(first), Number(last)),
      bytes: rowset.count("rowset_size") ?? rowset.missing("rowset_size"),
      versionFacts: {
        segments: rowset.count("num_segments") ?? rowset.missing("num_segments"),
        overlapping: rowset.text("overlap") !== "NONOVERLAPPING",
        deleteVersion: rowset.text("type") === "DELETE",
        compacting: compacting.has(version),
      },
    };
  });
  const disabled = detail?.text("enable_compaction") === "false";
  return {
    format: FORMAT,
    files,
    facts: { cumulativePoint: pointOf(status.digits("cumulative_point")) },
    options: {},
    details: { compaction: detail?.text("compaction_status"), ...lastRuns(status) },
    warnings: [...countWarnings(status, files), ...(disabled ? ["Compaction is switched off for this tablet."] : [])],
  };
}

export function readOlderStatus(status: Message): Tablet {
  const files = status.list("rowsets").map((line, at): SstFile => {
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
    facts: { cumulativePoint: pointOf(status.digits("cumulative point")) },
    options: {},
    details: lastRuns(status),
    warnings: [`This form gives no sizes, so ${assumed}. /api/meta/header/<tablet id> has the real ones.`],
  };
}

/** `apply_rowset_details` is left alone: the engine fills it from the wrong list. */
export function readPrimaryKeyStatus(status: Message): Tablet {
  const files = status.children("rowset_details").map(
    (rowset, place): SstFile => ({
      ...placed(rowset.text("rowset_id") ?? rowset.missing("rowset_id"), place),
      bytes: rowset.count("rowset_size") ?? rowset.missing("rowset_size"),
      versionFacts: { segments: rowset.count("num_segments") ?? rowset.missing("num_segments") },
    }),
  );
  return {
    format: FORMAT,
    files,
    facts: {},
    options: { "keys-type": "PRIMARY_KEYS" },
    details: {
      version: status.text("last_version"),
      compaction: status.text("compaction_status"),
      ...lastRuns(status),
    },
    warnings: countWarnings(status, files),
  };
}
