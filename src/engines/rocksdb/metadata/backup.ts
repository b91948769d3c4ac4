/**
 * A BackupEngine folder. `private/<id>/` is a database, but for the tables and blob files that it shares with other
 * backups in `shared/` or `shared_checksum/`. `meta/<id>` is written last, and lists all of its files:
 * meta := ["schema_version" version] time sequence (name value)* count (path (name value)*)* ["// FOOTER" ...]
 */

import { basename, dirname, join } from "node:path";
import { damaged, decoding, refused } from "../../../model/errors.ts";
import { MIB } from "../../../model/units.ts";
import { exists, namesIn, readWhole, realPath } from "../../../storage/files.ts";
import type { Place } from "../../engine.ts";
import { tooNew } from "./manifest/fields.ts";

export interface BackupFile {
  readonly path: string;
  readonly crc32c?: number;
  /** The application chose to keep it in another backup folder. */
  readonly excluded: boolean;
}

export interface Backup {
  /** The path of `meta/<id>`. */
  readonly meta: string;
  /** By the name that each has once restored. */
  readonly files: ReadonlyMap<string, BackupFile>;
}

const META = "meta";
const PRIVATE = "private";
const SHARED = ["shared", "shared_checksum"];
const NEWEST_SCHEMA = 2;
const LARGEST_META = 128 * MIB;
/** A field with this prefix may not be ignored. */
const REQUIRED_PREFIX = "ni::";
const EXCLUDED = "ni::excluded";
const FILE_PATH = /^(?:private\/\d+|shared|shared_checksum)\/\w[\w.-]*$/;

const idsIn = (folder: string): string[] => namesIn(folder).filter((name) => /^\d+$/.test(name));

/**
 * The folder of each backup, oldest first, whether it is there or only listed. None if this is no BackupEngine folder.
 */
export function backupsIn({ path, entries }: Pick<Place, "path" | "entries">): string[] {
  if (!entries?.includes(META) || !entries.includes(PRIVATE)) return [];
  try {
    const ids = [...new Set([...idsIn(join(path, META)), ...idsIn(join(path, PRIVATE))])];
    const folders = ids.sort((a, b) => Number(a) - Number(b)).map((id) => join(path, PRIVATE, id));
    const confirmed = entries.includes(SHARED[1]) || folders.some((folder) => exists(join(folder, "CURRENT")));
    return confirmed ? folders : [];
  } catch {
    // The walk goes on into these folders, and reports the one that cannot be read.
    return [];
  }
}

/** `000009_<session or checksum>_<size>.sst` is restored as `000009.sst`. */
export function restoredName(path: string): string {
  return basename(path).replace(/^(\d+)_.*\./, "$1.");
}

function readFileLine(root: string, line: string): [name: string, file: BackupFile] {
  const [relative, ...words] = line.split(" ");
  if (!FILE_PATH.test(relative) || words.length % 2 !== 0) throw damaged("a line does not name a file of the backup");
  const fields = new Map(words.flatMap((word, i) => (i % 2 === 0 ? [[word, words[i + 1]] as const] : [])));
  const unknown = [...fields.keys()].find((name) => name.startsWith(REQUIRED_PREFIX) && name !== EXCLUDED);
  if (unknown) throw tooNew(`field ${unknown}`);
  const crc32c = fields.has("crc32") ? Number(fields.get("crc32")) : undefined;
  return [restoredName(relative), { path: join(root, relative), crc32c, excluded: fields.get(EXCLUDED) === "true" }];
}

function parseMeta(root: string, text: string): Backup["files"] {
  const lines = text.split("\n");
  const schema = /^schema_version (\d+)/.exec(text)?.[1];
  if (Number(schema) > NEWEST_SCHEMA) throw tooNew(`schema version ${schema}`);
  const fieldsAt = schema ? 3 : 2;
  const countAt = lines.findIndex((line, i) => i >= fieldsAt && /^\d+$/.test(line));
  if (countAt < 0) throw damaged("it does not give the number of files");
  const unknown = lines.slice(fieldsAt, countAt).find((line) => line.startsWith(REQUIRED_PREFIX));
  if (unknown) throw tooNew(`field ${unknown.split(" ")[0]}`);
  const count = Number(lines[countAt]);
  const listed = lines.slice(countAt + 1, countAt + 1 + count).filter(Boolean);
  if (listed.length < count) throw damaged(`it lists ${listed.length} of its ${count} files`);
  return new Map(listed.map((line) => readFileLine(root, line)));
}

/** The backup whose `private/<id>` is at `path`, by whatever link it was reached. Undefined for any other folder. */
export function readBackup(path: string): Backup | undefined {
  const present = exists(path);
  const real = present ? realPath(path) : path;
  const own = [path, real].find((spelling) => {
    if (basename(dirname(spelling)) !== PRIVATE || !/^\d+(\.tmp)?$/.test(basename(spelling))) return false;
    return [META, ...SHARED].some((name) => exists(join(spelling, "../..", name)));
  });
  if (!own) return undefined;
  const root = dirname(dirname(own));
  const meta = join(root, META, basename(own));
  if (!present) throw damaged(`${path}: ${meta} lists its files, but it is missing`, "Use another backup.");
  if (!exists(meta)) {
    throw refused(
      `${path} is a backup without ${meta}, so it is unfinished or half deleted, and cannot be restored`,
      "If it is being made, wait for that. Otherwise use another backup.",
    );
  }
  return { meta, files: decoding(meta, () => parseMeta(root, readWhole(meta, LARGEST_META).toString("latin1"))) };
}
