// A column family's earlier tables, and the edit that makes them live again.
import { basename } from "node:path";
import { damaged, decoding } from "../../../model/errors.ts";
import { EMPTY_LEDGER } from "../../../model/ledger.ts";
import type { Upload } from "../../../storage/store.ts";
import type { EditContext, Snapshot } from "../../session.ts";
import type { Database } from "../metadata/database.ts";
import { fileFields } from "../metadata/manifest/manifest.ts";
import { decodeEdit } from "../metadata/manifest/version-edit.ts";
import { type Family, liveBlobFiles, type VersionSet, withEdits } from "../metadata/manifest/version-set.ts";
import { missingFiles } from "../metadata/strays.ts";
import type { ManifestEdit, ManifestSwitch } from "./manifest-switch.ts";

/** A part is a family's id, which the engine never gives out twice. `entries` is a version edit, in base 64. */
export function snapshotOf({ families, lastSequence }: VersionSet, part: string): Snapshot | undefined {
  const family = families.get(Number(part));
  if (!family) return undefined;
  const tables = [...family.tables.values()].map(({ number, bytes }) => `${number} ${bytes}`);
  return {
    files: [...tables, ...liveBlobFiles(family).map(({ file }) => `${file}`)],
    identity: family.name,
    progress: String(lastSequence),
    entries: Buffer.concat(fileFields(family)).toString("base64"),
  };
}

/** The family with its log number and all else as they are, and the files of `entries`. */
function withFiles(state: VersionSet, family: Family, entries: string): Family {
  const emptied = {
    ...state,
    families: new Map([[family.id, { ...family, tables: new Map(), blobFiles: new Map() }]]),
  };
  const edit = { ...decodeEdit(Buffer.from(entries, "base64")), family: family.id };
  return withEdits(emptied, [edit]).families.get(family.id) as Family;
}

/** The tables keep their numbers and sequences, so whatever the logs hold stays newer than all of them. */
export function restoringEdit(
  next: ManifestSwitch,
  database: Database,
  entries: ReadonlyMap<string, string>,
  kept: readonly Upload[],
  context: EditContext,
): ManifestEdit {
  const { path, manifest, names } = database;
  const afterwards = { ...database, names: new Set([...names, ...kept.map(({ key }) => basename(key))]) };
  for (const [part, earlier] of entries) {
    const family = manifest.state.families.get(Number(part)) as Family;
    const restored = decoding(path, () => withFiles(manifest.state, family, earlier));
    const [missing] = missingFiles(afterwards, restored);
    if (missing !== undefined)
      throw damaged(`${path}: ${missing} is neither there nor kept`, "Put it back in the directory, and try again.");
    next.replace(restored);
  }
  const staged = next.stage(context);
  return { ...staged, added: [...kept.map((file) => [file]), ...staged.added], ledger: EMPTY_LEDGER };
}
