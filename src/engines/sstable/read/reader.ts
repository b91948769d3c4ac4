import { join } from "node:path";
import { keysFromIndex } from "../../../formats/sstable/key-range.ts";
import { asFailure } from "../../../model/errors.ts";
import { counted, MIB } from "../../../model/units.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import { readWhole } from "../../../storage/files.ts";
import type { Reader, Verdict } from "../../engine.ts";
import { COMPONENT } from "../metadata/names.ts";
import { decodeComponent, type Sstable } from "../metadata/sstable.ts";
import type { SstableTree, Table } from "../metadata/tree.ts";
import { CHECK_DATA, type DataCheck } from "./checksums.ts";

function dataCheckOf({ data, components, compression, format }: Sstable): DataCheck {
  const info = components.get(COMPONENT.compression)?.path;
  return {
    data: data.path,
    digest: [...components].find(([name]) => /^Digest\.(crc32|adler32|sha1)$/.test(name))?.[1].path,
    compressed: compression && info ? { ...compression, path: info } : undefined,
    checksums: components.get(COMPONENT.checksums)?.path,
    adler: !format.hasRows,
  };
}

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

async function checkTree(tree: SstableTree, workspace: Workspace): Promise<Verdict> {
  const sstables = tree.files.flatMap((file) => tree.table.sstables.get(file.id) ?? []);
  const checks = sstables.map(dataCheckOf);
  const dataProblems = await Promise.all(checks.map((check) => workspace.run(CHECK_DATA, check)));
  const problems = sstables.flatMap((sstable, i) => [
    ...missingComponents(sstable, tree.table),
    ...indexProblems(sstable),
    ...(dataProblems[i] ? [dataProblems[i]] : []),
  ]);
  const unchecked = checks.filter((check) => !check.digest && !check.compressed && !check.checksums).length;
  const notes = ["Components and checksums were checked. Rows are not decoded, so there is no digest of them."];
  if (unchecked > 0) notes.push(`No checksum covers the data of ${counted(unchecked, "file")}.`);
  return { problems: [...directoryProblems(tree), ...problems], notes };
}

export function openReader(tree: SstableTree, workspace: Workspace): Reader {
  return { check: () => checkTree(tree, workspace) };
}
