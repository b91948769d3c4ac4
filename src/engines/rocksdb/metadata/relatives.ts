/** Engines that use the same file names. */

import { dirname, join } from "node:path";
import { exists, namesIn } from "../../../storage/files.ts";
import { peekText } from "../../../storage/text.ts";
import { type Database, inspectTable } from "./database.ts";
import { numberedFiles } from "./file-names.ts";

interface OtherEngine {
  readonly name: string;
  readonly title: string;
  readonly nextStep: string;
}

const PEBBLE: OtherEngine = { name: "pebble", title: "Pebble", nextStep: "Use Pebble's own tool: `pebble db`." };
const BASHO: OtherEngine = { name: "eleveldb", title: "Basho's fork of LevelDB", nextStep: "Use Riak's own tools." };

/** The engine that wrote a directory, if its format is another. Only Pebble's newer formats have marker files. */
export function unsupportedEngineOf(path: string): OtherEngine | undefined {
  const names = namesIn(path);
  if (names.some((name) => /^marker\.(manifest|format-version)\./.test(name))) return PEBBLE;
  const options = numberedFiles(names).findLast((file) => file.kind === "options");
  if (options && /^\s*pebble_version=/m.test(peekText(join(path, options.name)))) return PEBBLE;
  // It keeps each level's tables in a folder of their own.
  return names.includes("sst_0") && names.includes("sst_1") ? BASHO : undefined;
}

/** A Minecraft Bedrock world has a fork of LevelDB. */
export function isBedrock(database: Database): boolean {
  if (database.dialect !== "leveldb") return false;
  const tables = [...(database.manifest.state.families.get(0)?.tables.values() ?? [])];
  return (
    exists(join(dirname(database.path), "level.dat")) || tables.some((table) => inspectTable(database, table).bedrock)
  );
}
