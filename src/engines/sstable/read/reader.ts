import { join } from "node:path";
import { keysFromIndex } from "../../../formats/sstable/key-range.ts";
import { TIES_CASSANDRA_4, TIES_UNKNOWN } from "../../../kernels/sstable/abi.ts";
import { asFailure, Failure } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { counted, MIB } from "../../../model/units.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import { readWhole } from "../../../storage/files.ts";
import type { Batch, LiveRows, Reader, Verdict } from "../../engine.ts";
import { COMPONENT } from "../metadata/names.ts";
import { decodeComponent, type Sstable } from "../metadata/sstable.ts";
import { type SstableTree, sstablesOf, type Table } from "../metadata/tree.ts";
import { readableLayout, rowRulesOf } from "../safety/row-rules.ts";
import { CHECK_DATA, dataCheckOf } from "./checksums.ts";
import { DIGEST_ROWS } from "./live-rows.ts";

function missingComponents({ id, components }: Sstable, table: Table): string[] {
  const toc = components.get(COMPONENT.toc);
  // Cassandra rebuilds a TOC. ScyllaDB will not start without one.
  const required = table.engineKnown && table.engine === "cassandra" ? [] : [COMPONENT.toc];
  const listed = toc ? readWhole(toc.path, MIB).toString().split(/\r?\n/).filter(Boolean) : required;
  const index = components.has(COMPONENT.trie) || listed.includes(COMPONENT.trie) ? [] : [COMPONENT.index];
  const missing = [...new Set([...listed, ...index])].filter((name) => !components.has(name));
  return missing.map((name) => `${join(table.directory.path, id)}-${name}: this component is missing`);
}

/** The summary or the trie gave the first and last key. The index has to agree. */
function indexProblems(sstable: Sstable): string[] {
  try {
    const keys = decodeComponent(sstable, COMPONENT.index, (file) => keysFromIndex(file, sstable.format));
    if (!keys || keys.every((key, i) => sstable.keyRange?.[i].equals(key))) return [];
    return [`${sstable.components.get(COMPONENT.index)?.path}: its first and last keys are not those of the summary`];
  } catch (error) {
    const failure = asFailure(error);
    if (failure?.kind === "damaged") return [failure.message];
    throw error;
  }
}

/** Faults of the directory, which its first tree reports. */
function directoryProblems({ missing = [], unreferenced = [], table, path }: SstableTree): string[] {
  const explained = new Set(table.directory.logs.flatMap((log) => [...log.dead.keys()]));
  const orphans = (unreferenced.length > 0 && table.engine === "scylladb" ? table.directory.dead : []).filter(
    ({ id, components }) => !explained.has(id) && !components.has(COMPONENT.temporaryToc),
  );
  return [
    ...missing.map((id) => `${join(path, id)}: its ${COMPONENT.data} or its ${COMPONENT.statistics} is missing`),
    ...orphans.map(
      ({ id }) => `${join(path, id)}: these components have no TOC, and ScyllaDB will not start with them`,
    ),
  ];
}

async function checkTree(tree: SstableTree, workspace: Workspace, scanned?: LiveRows | Failure): Promise<Verdict> {
  const sstables = sstablesOf(tree.files);
  const checks = sstables.map(dataCheckOf);
  const dataProblems = await Promise.all(checks.map((check) => workspace.run(CHECK_DATA, check)));
  const problems = sstables.flatMap((sstable, i) => [
    ...missingComponents(sstable, tree.table),
    ...indexProblems(sstable),
    ...(dataProblems[i] ? [dataProblems[i]] : []),
  ]);
  const notes: string[] = [];
  const fault = scanned instanceof Failure ? scanned : undefined;
  if (fault?.kind === "damaged" && problems.length === 0) problems.push(fault.message);
  if (fault?.kind === "refused") {
    const cause = fault.message.replace(`${tree.path}: `, "");
    notes.push(`Only components and checksums were checked, and there is no digest of the rows: ${cause}.`);
  }
  const unchecked = checks.filter((check) => !check.digest && !check.compressed && !check.checksums).length;
  if (unchecked > 0) notes.push(`No checksum covers the data of ${counted(unchecked, "file")}.`);
  return { problems: [...directoryProblems(tree), ...problems], notes, ...(!fault && scanned) };
}

/** Of the tree's own files. A merge refuses a tie that the rules decide differently, so any one rule gives a steady digest. */
async function* digestOf(
  { table, files }: SstableTree,
  settings: Settings,
  workspace: Workspace,
): AsyncIterable<Batch> {
  const sstables = sstablesOf(files);
  if (sstables.length === 0) return;
  readableLayout(table, sstables);
  const rules = rowRulesOf(table, settings);
  const ties = rules.ties === TIES_UNKNOWN ? TIES_CASSANDRA_4 : rules.ties;
  yield await workspace.run(DIGEST_ROWS, { ...rules, ties, sstables, bufferBytes: workspace.bytesPerThread });
}

export function openReader(tree: SstableTree, settings: Settings, workspace: Workspace): Reader {
  return {
    scan: () => digestOf(tree, settings, workspace),
    rows: async (warn) => (await import("./scan.ts")).rowsOf(tree, settings, workspace, warn),
    check: (scanned) => checkTree(tree, workspace, scanned),
  };
}
