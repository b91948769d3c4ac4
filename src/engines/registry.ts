import { usage } from "../model/errors.ts";
import type { Engine } from "./engine.ts";
import { GREPTIMEDB_ENGINES } from "./greptimedb/index.ts";
import { LISTING } from "./listing/index.ts";
import { ROCKSDB_ENGINES } from "./rocksdb/index.ts";
import { FILE_ENGINES } from "./single-file.ts";
import { SSTABLE_ENGINES } from "./sstable/index.ts";
import { STARROCKS_ENGINES } from "./starrocks/index.ts";

/** In order of detection: the first that recognises a place opens it. */
export const ENGINES: readonly Engine[] = [
  ...GREPTIMEDB_ENGINES,
  ...ROCKSDB_ENGINES,
  ...SSTABLE_ENGINES,
  ...STARROCKS_ENGINES,
  LISTING,
  ...FILE_ENGINES,
];

export function findEngine(name: string): Engine {
  const engine = ENGINES.find((candidate) => candidate.name === name.toLowerCase());
  if (engine) return engine;
  throw usage(`there is no engine "${name}"`, `Give one of ${ENGINES.map((known) => known.name).join(", ")}.`);
}
