// Finds what a missing or mangled CURRENT has to say. The wrong MANIFEST would make the engine delete live tables.
import { join } from "node:path";
import { asFailure, damaged, type Failure } from "../../../model/errors.ts";
import { KIB } from "../../../model/units.ts";
import { exists, namesIn, statOf, withFile } from "../../../storage/files.ts";
import type { PointerFix } from "../../engine.ts";
import { readBackup } from "../metadata/backup.ts";
import { type Database, databaseOf, inspectTable, tablePath } from "../metadata/database.ts";
import { CURRENT, LOCK, numberedFiles } from "../metadata/file-names.ts";
import { readManifestFile } from "../metadata/manifest/manifest.ts";
import { isBedrock } from "../metadata/relatives.ts";
import { missingFiles, newerThanManifest } from "../metadata/strays.ts";

/** Why the MANIFEST is not the one that these files were left with. Undefined if it is. */
function mismatchIn(database: Database): string | undefined {
  const families = [...database.manifest.state.families.values()];
  const [missing] = families.flatMap((family) => missingFiles(database, family));
  if (missing !== undefined) return `lists ${missing}, which is missing`;
  const resized = families
    .flatMap(({ tables }) => [...tables.values()])
    .find((table) => {
      const bytes = inspectTable(database, table).storedBytes ?? table.bytes;
      return table.pathId === 0 && statOf(tablePath(database, table.number))?.size !== bytes;
    });
  if (resized) return `gives table ${resized.number} another size`;
  const newer = newerThanManifest(database);
  if (newer) return `is older than ${newer.name}, and the engine would delete that`;
  const unlisted = [...(database.options?.families.keys() ?? [])].find(
    (name) => !families.some((f) => f.name === name),
  );
  return unlisted === undefined ? undefined : `lacks a column family that ${database.options?.name} has`;
}

interface Candidate {
  readonly name: string;
  /** Absent if it cannot be read. */
  readonly database?: Database;
  readonly mismatch?: string;
}

async function candidateOf(path: string, name: string): Promise<Candidate> {
  try {
    const database = await databaseOf(path, readManifestFile(path, name));
    return { name, database, mismatch: mismatchIn(database) };
  } catch (error) {
    if (asFailure(error)?.kind !== "damaged") throw error;
    return { name, mismatch: "cannot be read" };
  }
}

function inDoubt(path: string, cause: string, why: string, nextStep: string): Failure {
  return damaged(`${join(path, CURRENT)}: ${cause}, and ${why}`, `Do not start the engine. ${nextStep}`);
}

/** `named` is the MANIFEST whose name the mangled text still holds. */
function choose(path: string, candidates: readonly Candidate[], named: string | undefined, cause: string): Candidate {
  const matches = candidates.filter(({ mismatch }) => mismatch === undefined);
  if (matches.length === 0) {
    const why = candidates.map(({ name, mismatch }) => `${name} ${mismatch}`).join("; ") || "there is none";
    throw inDoubt(
      path,
      cause,
      `no MANIFEST matches the files (${why})`,
      "Restore CURRENT and the MANIFEST from a backup. If a newer table is only left from a crash, move it away.",
    );
  }
  const certain = matches.find(({ name }) => name === named);
  if (certain) return certain;
  const [match] = matches;
  const rival = matches[1] ?? candidates.slice(candidates.indexOf(match)).find(({ database }) => !database);
  if (!rival) return match;
  throw inDoubt(
    path,
    cause,
    `it may have named either ${match.name} or ${rival.name}${rival.mismatch ? `, which ${rival.mismatch}` : ""}`,
    "If you know which was current, as from the engine's LOG, move the other away and run this again.",
  );
}

/** `Engine.pointerFix`. */
export async function currentFix(path: string): Promise<PointerFix | undefined> {
  const current = join(path, CURRENT);
  if (readBackup(path)) return undefined;
  const readStart = (): string =>
    withFile(current, (file) => file.read(0, Math.min(file.size, KIB)).toString("latin1"));
  const text = exists(current) ? readStart() : undefined;
  const named = /MANIFEST-\d+/.exec(text ?? "")?.[0];
  const isWellFormed = text === `${named}\n`;
  if (named && isWellFormed && exists(join(path, named))) return undefined;
  const hasCrlf = text === `${named}\r\n`;
  const flaw = isWellFormed ? `names ${named}, which is missing` : hasCrlf ? "ends in CRLF" : "is mangled";
  const cause = `it ${text === undefined ? "is missing" : flaw}`;
  const candidates: Candidate[] = [];
  for (const { kind, name } of numberedFiles(namesIn(path))) {
    if (kind === "manifest") candidates.push(await candidateOf(path, name));
  }
  // Only the line break is wrong, so the name needs no proof.
  const intact = hasCrlf ? candidates.find(({ name }) => name === named)?.database : undefined;
  if (intact && isBedrock(intact)) return undefined;
  const { name } = intact?.manifest ?? choose(path, candidates, named, cause);
  const like = join(path, name);
  const locks = [{ path: join(path, LOCK), kind: "both", createLike: like } as const];
  return { path: current, cause, text: `${name}\n`, like, locks };
}
