import { join } from "node:path";
import { groupBy } from "../../../model/collections.ts";
import { asFailure } from "../../../model/errors.ts";
import { type SstFile, totalBytes } from "../../../model/tree.ts";
import { realPath, statOf } from "../../../storage/files.ts";
import { type Descriptor, type Directory, readDirectory } from "./directory.ts";
import { COMPONENT, parseComponentName } from "./names.ts";
import { partOf } from "./shards.ts";
import { type FileContext, readSstable, type Sstable, toSstFile } from "./sstable.ts";
import type { Table } from "./tree.ts";

/** ScyllaDB serves reads from these folders, but does not compact them. */
const READABLE_FOLDERS = ["staging", "quarantine"];

/** SSTables that the engine may merge together: those of one shard or tablet, in one repair state. Each is a tree. */
interface CompactionGroup {
  /** What follows the table in the tree's name. */
  readonly suffix: string;
  /** Its shard or tablet. Undefined for files that span several. */
  readonly part?: number;
  readonly repaired: boolean;
  readonly files: readonly SstFile[];
}

function suffixOf(sstable: Sstable, { sharding }: Table): string {
  const { repaired, pendingRepair } = sstable.statistics;
  const part = partOf(sstable, sharding);
  const where = part === undefined ? "/shared" : sharding.count > 1 ? `/${sharding.kind}-${part}` : "";
  return where + (pendingRepair ? `/pending-${pendingRepair.slice(0, 8)}` : repaired ? "/repaired" : "");
}

/** At least one, in order of shard. */
export function groupsOf(table: Table, context: FileContext): CompactionGroup[] {
  const groups = [...groupBy(table.sstables.values(), (sstable) => suffixOf(sstable, table))].map(
    ([suffix, members]) => ({
      suffix,
      part: partOf(members[0], table.sharding),
      repaired: members.every(({ statistics }) => statistics.repaired),
      files: members.map((sstable) => toSstFile(sstable, context)),
    }),
  );
  groups.sort((a, b) => (a.part ?? -1) - (b.part ?? -1) || a.suffix.length - b.suffix.length);
  return groups.length > 0 ? groups : [{ suffix: "", repaired: false, files: [] }];
}

/** Stands in for an SSTable that cannot be read. It has no key or time range, so it blocks every expired file. */
function unreadable(id: string, descriptor?: Descriptor): SstFile {
  return { id: `${id} (unreadable)`, level: 0, bytes: totalBytes(descriptor?.components.values() ?? []) };
}

/** Data files that an engine might load under names that lsmctl cannot parse. Cassandra 2 deletes its `tmp` ones. */
function unparsed({ names }: Directory): string[] {
  return names.filter(
    (name) => name.endsWith(`-${COMPONENT.data}`) && !parseComponentName(name) && !/(^|-)tmp(link)?-/.test(name),
  );
}

function filesIn(directory: Directory, context: FileContext): SstFile[] {
  const { path, live, dead, logs } = directory;
  // A log is not the last word: the disks' copies can disagree after a crash, and Cassandra ignores `pending_delete`.
  const undecided = dead.filter(({ components }) => logs.length > 0 && components.has(COMPONENT.data));
  const files = [...live, ...undecided].map((descriptor) => {
    const id = join(path, descriptor.id);
    const sstable = readSstable(descriptor);
    return sstable ? toSstFile({ ...sstable, id }, context) : unreadable(id, descriptor);
  });
  return [...files, ...unparsed(directory).map((name) => unreadable(join(path, name)))];
}

/** The table's other files, which can block an expiry: on other disks, in staging or quarantine, or unreadable. */
export function filesElsewhere({ directory, locations, sstables }: Table, context: FileContext): SstFile[] {
  const seen = new Set([realPath(directory.path)]);
  const filesAt = (folder: string): SstFile[] => {
    try {
      const real = statOf(folder) && realPath(folder);
      if (!real || seen.has(real)) return [];
      seen.add(real);
      return filesIn(readDirectory(real), context);
    } catch (error) {
      if (!asFailure(error)) throw error;
      return [unreadable(folder)];
    }
  };
  const folders = locations().flatMap((location) => [
    location,
    ...READABLE_FOLDERS.map((folder) => join(location, folder)),
  ]);
  return [
    ...directory.live.filter(({ id }) => !sstables.has(id)).map((descriptor) => unreadable(descriptor.id, descriptor)),
    ...unparsed(directory).map((name) => unreadable(name)),
    ...[...new Set(folders)].flatMap(filesAt),
  ];
}

/** The files of the other groups that can hold one of this group's keys. */
export function sharingKeysWith(group: CompactionGroup, groups: readonly CompactionGroup[]): SstFile[] {
  const disjoint = ({ part }: CompactionGroup): boolean =>
    part !== undefined && group.part !== undefined && part !== group.part;
  return groups.flatMap((other) => (other === group || disjoint(other) ? [] : other.files));
}
