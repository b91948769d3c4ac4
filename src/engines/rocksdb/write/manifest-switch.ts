import { join } from "node:path";
import { appendRecords } from "../../../formats/record-log.ts";
import { decoding, refused } from "../../../model/errors.ts";
import { writeSynced } from "../../../storage/disk.ts";
import type { Upload } from "../../../storage/store.ts";
import type { Edit, EditContext } from "../../session.ts";
import { blobPath, type Counts, type Database, tablePath } from "../metadata/database.ts";
import { CURRENT, numberedFiles, padded } from "../metadata/file-names.ts";
import { encodeFields, Tag } from "../metadata/manifest/fields.ts";
import { familyField, type Manifest, snapshotInPlaceOf, snapshotRecords } from "../metadata/manifest/manifest.ts";
import { decodeEdit } from "../metadata/manifest/version-edit.ts";
import {
  type Family,
  inconsistencyOf,
  liveBlobFiles,
  type VersionSet,
  withEdits,
} from "../metadata/manifest/version-set.ts";
import { type FileNumbers, takeNumber } from "./file-numbers.ts";
import type { OutputBlobFile, OutputTable } from "./merge-request.ts";

export interface ManifestEdit extends Edit {
  /** The MANIFEST that is current once this is committed. */
  readonly manifest: Manifest;
  /** The rows and tombstones of the new tables, by number. */
  readonly counts: ReadonlyMap<number, Counts>;
  /** After a flush: the logs that replace the old ones. */
  readonly logs?: Database["logs"];
}

/** What a flush changes beside the families. */
interface LogChanges {
  readonly lastSequence?: bigint;
  /** Edits that the engine wants on their own. */
  readonly records?: readonly Buffer[];
}

function pathsReleased(database: Database, before: Family, after: Family): string[] {
  const keptBlobs = new Set(liveBlobFiles(after).map((blob) => blob.file));
  const tables = [...before.tables.keys()].filter((number) => !after.tables.has(number));
  const blobs = liveBlobFiles(before).filter((blob) => !keptBlobs.has(blob.file));
  return [
    ...tables.map((number) => tablePath(database, number)),
    ...blobs.map((blob) => blobPath(database, blob.file)),
  ];
}

/** The first file number that nothing has. Logs often have numbers beyond the MANIFEST's counter. */
export function firstFreeNumber({ manifest: { state }, names, logs }: Database): number {
  const families = [...state.families.values()];
  const used = [
    numberedFiles([...names]).at(-1)?.number,
    logs.at(-1)?.number,
    ...families.map((family) => family.logNumber),
  ];
  return used.reduce<number>((next, number = 0) => Math.max(next, number + 1), state.nextFile ?? 0);
}

/**
 * One step from a MANIFEST to the next: the old edits and the new ones in a new file, and CURRENT switched to it.
 * Only a flush changes log numbers and the last sequence. It hands out file numbers, so it is built only once the
 * commits before it are done.
 */
export class ManifestSwitch {
  readonly #database: Database;
  readonly #fields = new Map<Family, Buffer[]>();
  readonly #replaced = new Map<number, Family>();
  readonly #outputs: Upload[] = [];
  readonly #counts = new Map<number, Counts>();
  readonly #numbers: FileNumbers;

  constructor(database: Database, numbers: FileNumbers) {
    this.#database = database;
    this.#numbers = numbers;
  }

  /** Adds encoded fields to the family's version edit. */
  record(family: Family, fields: readonly Buffer[]): void {
    this.#fields.set(family, (this.#fields.get(family) ?? []).concat(fields));
  }

  /** Returns the number under which a table in the scratch folder will appear. */
  addTable({ path, entries, deletions }: OutputTable): number {
    const number = this.takeNumber();
    this.#counts.set(number, { rows: entries, tombstones: deletions });
    this.#outputs.push({ from: path, key: tablePath(this.#database, number) });
    return number;
  }

  addBlobFile({ path, file }: OutputBlobFile): void {
    this.#outputs.push({ from: path, key: blobPath(this.#database, file) });
  }

  /** Gives a family other files. No version edit can take garbage back from a blob file, so the MANIFEST starts afresh. */
  replace(family: Family): void {
    this.#replaced.set(family.id, family);
    this.record(family, []);
  }

  takeNumber(): number {
    return takeNumber(this.#numbers);
  }

  /** Writes the new MANIFEST and CURRENT into the scratch folder. */
  stage(context: EditContext, changes: LogChanges = {}): Omit<ManifestEdit, "ledger"> {
    const { path, manifest: old } = this.#database;
    const number = this.takeNumber();
    const name = `MANIFEST-${padded(number)}`;
    const lastSequence = changes.lastSequence ?? old.state.lastSequence ?? 0;
    const counters = encodeFields(Tag.nextFile, number + 1, Tag.lastSequence, lastSequence);
    const records: Buffer[] = [...this.#fields].map(([family, fields]) =>
      Buffer.concat([counters, ...fields, familyField(family)]),
    );
    records.push(...(changes.records ?? []));
    const base = { ...old.state, families: new Map([...old.state.families, ...this.#replaced]) };
    const state = decoding(path, () => withEdits(base, records.map(decodeEdit)));
    const obsolete = [...this.#fields.keys()].flatMap(({ id }) => this.#releasedBy(id, state));
    const start =
      this.#replaced.size > 0
        ? appendRecords(Buffer.alloc(0), snapshotRecords(base))
        : (snapshotInPlaceOf(old.log.length, old.state) ?? old.log);
    const log = appendRecords(start, records);
    const oldManifest = join(path, old.name);
    const newManifest = { from: context.scratchPath(), key: join(path, name) };
    const current = { from: context.scratchPath(), key: join(path, CURRENT) };
    writeSynced(context.disk, newManifest.from, oldManifest, log);
    writeSynced(context.disk, current.from, current.key, Buffer.from(`${name}\n`));
    return {
      added: [...this.#outputs, newManifest].map((upload) => [upload]),
      record: current,
      removed: obsolete.map((key) => [{ key }]),
      spent: [{ key: oldManifest }],
      manifest: { name, bytes: log.length, log, torn: false, state },
      counts: this.#counts,
    };
  }

  /** The files that a family no longer needs, once its new state has passed the engine's own checks. */
  #releasedBy(id: number, state: VersionSet): string[] {
    const database = this.#database;
    const before = database.manifest.state.families.get(id) as Family;
    const after = state.families.get(id) as Family;
    const problem = inconsistencyOf(after, database.dialect);
    if (problem) {
      throw refused(`${database.path}: the task was not committed, because ${problem}`, "Please report this as a bug.");
    }
    return pathsReleased(database, before, after);
  }
}
