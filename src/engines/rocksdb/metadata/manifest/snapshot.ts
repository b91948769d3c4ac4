import { encodeFields, encodeKey, Tag } from "./fields.ts";
import { type Family, liveBlobFiles, type State } from "./state.ts";
import { encodeTableAt } from "./table-entry.ts";

/** The default family goes without saying, which keeps LevelDB's edits free of tags that it does not know. */
export function familyField({ id }: Family): Buffer {
  return id === 0 ? Buffer.alloc(0) : encodeFields(Tag.family, id);
}

/** The fields that the engine expects beside the comparator's name. */
const OPENING_TAGS: readonly number[] = [Tag.databaseId, Tag.timestampsPersisted];

function familyRecords(family: Family): Buffer[] {
  const carried = (opening: boolean): Buffer[] =>
    [...family.carried].filter(([tag]) => OPENING_TAGS.includes(tag) === opening).map(([, stored]) => stored);
  const listed = family.listedComparator;
  const opening = listed === undefined ? [] : [encodeFields(Tag.comparator, Buffer.from(listed, "latin1"))];
  opening.push(familyField(family));
  if (family.id !== 0) opening.push(encodeFields(Tag.addFamily, Buffer.from(family.name, "latin1")));
  const contents = [
    encodeFields(Tag.logNumber, family.logNumber),
    ...[...family.cursors].map(([level, key]) => encodeFields(Tag.cursor, level, encodeKey(key))),
    ...[...family.tables.values()].map((table) => encodeTableAt(table.level, table)),
    ...liveBlobFiles(family).flatMap(({ stored, file, garbageCount, garbageBytes }) =>
      garbageCount > 0 ? [stored, encodeFields(Tag.blobGarbage, file, garbageCount, garbageBytes, 0)] : [stored],
    ),
    familyField(family),
  ];
  const records = [Buffer.concat([...opening, ...carried(true)]), Buffer.concat([...contents, ...carried(false)])];
  return records.filter((record) => record.length > 0);
}

/** The engine wants additions and deletions of logs in edits of their own. */
function logRecords({ trackedLogs, logsDeletedBelow }: State): Buffer[] {
  const added = [...trackedLogs.values()].filter((log) => log.number >= logsDeletedBelow).map((log) => log.stored);
  const deleted = logsDeletedBelow > 0 ? [encodeFields(Tag.logsDeleted, encodeFields(logsDeletedBelow))] : [];
  return added.length > 0 ? [Buffer.concat(added), ...deleted] : deleted;
}

/** The fewest records that add up to `state`. */
export function snapshotRecords(state: State): Buffer[] {
  const counters = [Tag.nextFile, state.nextFile ?? 0, Tag.lastSequence, state.lastSequence ?? 0];
  if (state.previousLog !== undefined) counters.push(Tag.previousLog, state.previousLog);
  if (state.oldestLogToKeep > 0) counters.push(Tag.oldestLogToKeep, state.oldestLogToKeep);
  if (state.beyondLevelDB) counters.push(Tag.highestFamily, state.highestFamily);
  return [...logRecords(state), ...[...state.families.values()].flatMap(familyRecords), encodeFields(...counters)];
}
