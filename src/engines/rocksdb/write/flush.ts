/**
 * A flush does what the engine does on opening: each family's unflushed operations become one table in level 0, under
 * the sequences that the logs give them. `flush-job.ts` sorts them into spill files, which are merged here.
 */

import { dirname, join } from "node:path";
import { sumOf } from "../../../model/collections.ts";
import { refused } from "../../../model/errors.ts";
import { EMPTY_LEDGER, type Ledger } from "../../../model/ledger.ts";
import { totalBytes } from "../../../model/tree.ts";
import { writeSynced } from "../../../storage/disk.ts";
import { statOf } from "../../../storage/files.ts";
import type { Upload } from "../../../storage/store.ts";
import type { TaskContext } from "../../session.ts";
import { orderOf } from "../metadata/comparator.ts";
import type { Database } from "../metadata/database.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { padded } from "../metadata/file-names.ts";
import { encodeFields, Tag } from "../metadata/manifest/fields.ts";
import { encodeNewTable } from "../metadata/manifest/table-entry.ts";
import { collectorsOf } from "../metadata/tikv-properties.ts";
import { allFamilies, LET_THE_ENGINE_FLUSH, obstacleInLogs } from "../safety/upkeep.ts";
import { FLUSH_JOB, SPILL_FORMAT, type Spills } from "./flush-job.ts";
import type { ManifestEdit, ManifestSwitch } from "./manifest-switch.ts";
import { mergeTables } from "./merge.ts";
import type { OutputOptions, OutputTable } from "./merge-request.ts";
import { flushFormatFor } from "./table-format.ts";

/** The spill files that one merge reads at once. */
const MOST_SPILLS_MERGED = 64;
/** A family that ingests behind keeps epoch 1 for those tables. */
const RESERVED_EPOCH = 1;

interface FlushedFamily {
  readonly tree: FamilyTree;
  /** Absent if the logs hold nothing of the family. */
  readonly table?: OutputTable;
  readonly ledger: Ledger;
}

/** A finished flush, whose tables the engine cannot see yet. */
export interface Flushed {
  readonly families: readonly FlushedFamily[];
  readonly lastSequence: bigint;
  readonly now: number;
}

async function mergeSpills(
  tree: FamilyTree,
  spills: Spills,
  now: number,
  context: TaskContext,
): Promise<FlushedFamily> {
  const { database, family } = tree;
  let rowsIn = spills.operations;
  let { superseded } = spills;
  let rowsOut = 0;
  const merge = async (inputs: readonly OutputTable[], output: OutputOptions): Promise<readonly OutputTable[]> => {
    const order = orderOf(family.comparator);
    const request = { inputs, dialect: database.dialect, order, beneath: [], keepTombstones: true, output };
    const { outputs, counts } = await mergeTables(request, context);
    for (const { path } of inputs) context.disk.unlink(path);
    superseded += counts.superseded;
    rowsOut = sumOf(outputs, (table) => table.entries);
    rowsIn += rowsOut - counts.rowsOut;
    return outputs;
  };
  let tables: readonly OutputTable[] = spills.tables;
  while (tables.length > MOST_SPILLS_MERGED) {
    // Only neighbours in time are merged, or a value could hide an operand that came between.
    const fewer: OutputTable[] = [];
    for (let at = 0; at < tables.length; at += MOST_SPILLS_MERGED) {
      fewer.push(...(await merge(tables.slice(at, at + MOST_SPILLS_MERGED), SPILL_FORMAT[database.dialect])));
    }
    tables = fewer;
  }
  if (tables.length > 0) {
    const format = await flushFormatFor(tree, now, context.advise);
    tables = await merge(tables, { ...format, collectors: collectorsOf(database, family) });
  }
  const ledger = {
    ...EMPTY_LEDGER,
    rowsIn,
    rowsOut,
    superseded,
    filesOut: tables.length,
    bytesOut: totalBytes(tables),
  };
  return { tree, table: tables[0], ledger };
}

/** Writes only to the scratch folder, or to a borrowed disk. */
export async function flushLogs(database: Database, given: TaskContext): Promise<Flushed> {
  const context = { ...given, scratchPath: given.borrowedPath ?? given.scratchPath };
  const { logs, dialect, manifest, engine, names } = database;
  const trees = allFamilies(database);
  // The job needs the families' log numbers, and none of their files.
  const bare = trees.map(({ family }) => ({ ...family, tables: new Map(), blobFiles: new Map(), carried: new Map() }));
  const { summary, spills } = await context.run(FLUSH_JOB, {
    logs,
    dialect,
    state: { ...manifest.state, families: new Map(bare.map((family) => [family.id, family])), trackedLogs: new Map() },
    orders: new Map(bare.map(({ id, comparator }) => [id, orderOf(comparator)])),
    mayUseTitan: engine === "tikv" || names.has("titandb"),
    scratchPath: context.scratchPath(),
    memoryBytes: context.bytesPerThread,
  });
  const obstacle = obstacleInLogs(database, summary);
  if (obstacle) throw obstacle;
  if (summary.writesPrepared) {
    throw refused(`${database.path}: its logs hold write-prepared transactions`, LET_THE_ENGINE_FLUSH);
  }
  if (summary.passedOver)
    context.advise(`${summary.passedOver}, as after a crash. Like the engine, lsmctl left it out.`);
  const now = Math.ceil(Date.now() / 1000);
  const families: FlushedFamily[] = [];
  for (const tree of trees) {
    const own = spills.get(tree.family.id);
    families.push(own ? await mergeSpills(tree, own, now, context) : { tree, ledger: EMPTY_LEDGER });
  }
  const recorded = manifest.state.lastSequence ?? 0n;
  return { families, lastSequence: summary.lastSequence > recorded ? summary.lastSequence : recorded, now };
}

function newTable({ database, files, recency }: FamilyTree, table: OutputTable, number: number, now: number): Buffer {
  const newest = files.reduce((most, { entry }) => Math.max(most, entry.tag), 0) || Tag.table4;
  const epoch = 1 + files.reduce((most, { entry }) => Math.max(most, entry.epoch ?? 0), RESERVED_EPOCH);
  return encodeNewTable({
    ...table,
    tag: database.dialect === "leveldb" ? Tag.table1 : newest === Tag.table3 ? Tag.table2 : newest,
    level: 0,
    number,
    epoch: recency === "epoch" ? epoch : undefined,
    createdAt: now,
    oldestAncestorAt: now,
  });
}

/** Under `track_and_verify_wals` RocksDB does not open without a log. A `wal_dir` may be on another file system. */
function emptyLog({ path, logs }: Database, number: number, context: TaskContext): Upload {
  const folder = dirname(logs[0].path);
  const from = folder === path ? context.scratchPath() : join(folder, ".lsmctl-new-log");
  if (folder !== path) context.disk.unlink(from);
  writeSynced(context.disk, from, logs[0].path, Buffer.alloc(0));
  return { from, key: join(folder, `${padded(number)}.log`) };
}

/** One edit that lists the tables, and moves every family on to a new and empty log. `own` has the task. */
export function flushEdit(next: ManifestSwitch, flushed: Flushed, own: FamilyTree, context: TaskContext): ManifestEdit {
  const { families, lastSequence, now } = flushed;
  const { database } = families[0].tree;
  const { logs, manifest } = database;
  const number = next.takeNumber();
  const counters = [Tag.logNumber, number];
  if (manifest.state.previousLog) counters.push(Tag.previousLog, 0);
  if (manifest.state.oldestLogToKeep > 0) counters.push(Tag.oldestLogToKeep, number);
  for (const { tree, table } of families) {
    next.record(tree.family, [encodeFields(...counters)]);
    if (table) next.record(tree.family, [newTable(tree, table, next.addTable(table), now)]);
  }
  const tracking = manifest.state.trackedLogs.size > 0 ? [encodeFields(Tag.logsDeleted, encodeFields(number))] : [];
  const log = emptyLog(database, number, context);
  const staged = next.stage(context, { lastSequence, records: tracking });
  const isOwn = ({ tree }: FlushedFamily): boolean => tree.family.id === own.family.id;
  return {
    ...staged,
    added: [...staged.added, [log]],
    // Oldest first, so that no crash leaves a transaction's prepare record without its commit.
    removed: logs.map(({ path }, stage) => [{ key: path, stage }]),
    logs: [{ ...logs[0], path: log.key, number, bytes: 0 }],
    ledger: { ...(families.find(isOwn) as FlushedFamily).ledger, filesIn: logs.length, bytesIn: totalBytes(logs) },
    siblings: families
      .filter((each) => each.table && !isOwn(each))
      .map(({ tree, ledger }) => ({ name: tree.name, ledger })),
  };
}

/** An engine that ignored the lock would have written to a log, and not to the MANIFEST. */
export function assertLogsUnchanged({ logs }: Database): void {
  const changed = logs.find(({ path, bytes }) => statOf(path)?.size !== bytes);
  if (changed) throw refused(`${changed.path} changed during the run`, "Stop whatever is writing here, and try again.");
}
