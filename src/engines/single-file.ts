// One data file that the user names, read without the manifest that gives it a place in a tree.
import { basename } from "node:path";
import { refused } from "../model/errors.ts";
import type { Settings } from "../model/settings.ts";
import type { Tree } from "../model/tree.ts";
import type { Workspace } from "../runtime/jobs.ts";
import { isInBucket } from "../storage/keys.ts";
import type { Admission, Engine, Place, Reader, Verdict } from "./engine.ts";
import type { DataFile, Rows } from "./rows.ts";

type FileTree = Tree & DataFile;

const DATA_FILE = /\.(sst|ldb|parquet)$/i;

async function load({ store, path }: Place): Promise<FileTree[]> {
  const file = /\.parquet$/i.test(path)
    ? await (await import("./greptimedb/read/sst-file.ts")).openSstFile(store, path)
    : await (await import("./rocksdb/read/table-file.ts")).openTableFile(path);
  return [{ ...file, engine: "file", name: basename(path), path, options: {} }];
}

async function openReader(tree: FileTree, settings: Settings, workspace: Workspace): Promise<Reader> {
  return {
    rows: async (): Promise<Rows> => tree.rows(settings, workspace),
    check(): Promise<Verdict> {
      throw refused(
        `${tree.path}: one file cannot be verified without its manifest`,
        "Give the engine's data directory. `lsmctl scan` reads every row of the file, and stops at damage.",
      );
    },
  };
}

const file: Engine<FileTree> = {
  name: "file",
  title: "Data file",
  options: [],
  detect: ({ path, entries, named }: Place, forced: boolean): boolean =>
    !entries && named && (isInBucket(path) ? /\.parquet$/i.test(path) : forced || DATA_FILE.test(path)),
  readsBuckets: true,
  load,
  admit: async (tree: FileTree): Promise<Admission> => ({
    tasks: [],
    refusals: [],
    cannotWrite: refused(
      `${tree.path}: one file cannot be compacted without its manifest and the other files of its tree`,
      "Give the engine's data directory.",
    ),
  }),
  openReader,
};

export const FILE_ENGINES: readonly Engine[] = [file];
