/**
 * The files that `--keep-inputs` and `repair` keep, with the receipt from which `undo` puts them back.
 *
 *   DIRECTORY/.lsmctl-kept/1/receipt.json
 *   DIRECTORY/.lsmctl-kept/1/000012.sst     a hard link, made before the commit that removes the file
 *
 * Each numbered folder holds one tree's share of one run. No engine reads it.
 */
import { createHash } from "node:crypto";
import { basename, dirname, join, relative } from "node:path";
import * as z from "zod/mini";
import { findEngine } from "../engines/registry.ts";
import type { Edit, Renamed, Session, Snapshot } from "../engines/session.ts";
import { COUNT, checked } from "../formats/shape.ts";
import { sumOf } from "../model/collections.ts";
import { damaged, decoding, refused } from "../model/errors.ts";
import type { Tree } from "../model/tree.ts";
import { cannotLink } from "../storage/copy.ts";
import { type Disk, writeSynced } from "../storage/disk.ts";
import { exists, isRealDirectory, namesIn, readWhole, realPath, statOf } from "../storage/files.ts";
import { isInside } from "./journal.ts";

export const KEPT_FOLDER = ".lsmctl-kept";
export const RECEIPT_FILE = "receipt.json";
const VERSION = 1;

export const RECEIPT = z.object({
  version: z.literal(VERSION),
  run: z.object({ command: z.string(), startedAt: z.string(), id: z.string() }),
  /** The tree whose tasks these were. */
  tree: z.string(),
  rowsExpired: COUNT,
  /** Files went whose rows nothing had counted, so `rowsExpired` leaves them out. */
  droppedUncounted: z.optional(z.boolean()),
  /** Where they belong, relative to the directory. */
  files: z.array(z.object({ key: z.string(), bytes: COUNT })),
  parts: z.array(
    z.object({
      part: z.string(),
      /** These two are those of the snapshot before the first edit. */
      entries: z.string(),
      progress: z.optional(z.string()),
      /**
       * The digests of the part before the first edit, before the last, and after it. A receipt is written ahead of
       * each commit, so a kill can leave either of the last two, and a kill in `undo` the first.
       */
      states: z.array(z.string()),
    }),
  ),
  /** Files that `undo` has put back under new names since, each with the name that this receipt knows it by. */
  renamed: z.optional(z.record(z.string(), z.string())),
});

export type Receipt = z.infer<typeof RECEIPT>;
/** One use of a command, which `undo` takes back as a whole. */
export type Run = Receipt["run"];

export interface Kept {
  readonly folder: string;
  /** Absent if a kill came before the first commit, or during the folder's removal. */
  readonly receipt?: Receipt;
}

export function newRun(command: string): Run {
  return { command, startedAt: new Date().toISOString(), id: crypto.randomUUID() };
}

export function partOf(tree: Tree): string {
  return findEngine(tree.engine).partOf?.(tree) ?? "";
}

export function digestOf({ identity, files }: Snapshot): string {
  return createHash("sha256")
    .update([identity, ...files.toSorted()].join("\n"))
    .digest("hex");
}

/** The receipt after one more `undo`. A file may have been renamed before. */
export function withRenamed<R extends Receipt>(receipt: R, renamed: Renamed = {}): R {
  const added = Object.entries(renamed).map(([name, former]) => [name, receipt.renamed?.[former] ?? former]);
  return { ...receipt, renamed: { ...receipt.renamed, ...Object.fromEntries(added) } };
}

/** Cassandra looks at every `.db` file below its data directories when it starts. */
export function keptPath(folder: string, key: string): string {
  return join(folder, basename(key).replace(/\.db$/, ".db.kept"));
}

function readReceipt(path: string, directory: string): Receipt {
  const nextStep = "The kept files are beside it. `lsmctl prune` deletes them.";
  const json = decoding(path, () => JSON.parse(readWhole(path).toString()));
  if (json?.version > VERSION) throw refused(`${path} was written by a later lsmctl`, "Use that version.");
  const receipt = checked(RECEIPT, json, (complaint) => damaged(`${path}: ${complaint}`, nextStep));
  if (receipt.files.every(({ key }) => isInside(directory, join(directory, key)))) return receipt;
  throw damaged(`${path}: it names a file outside the directory`, nextStep);
}

/** The numbered folders of a directory, newest first. */
export function keptFoldersIn(directory: string): string[] {
  const root = join(directory, KEPT_FOLDER);
  if (!exists(root)) return [];
  const names = namesIn(root).filter((name) => /^\d+$/.test(name));
  const folders = names.sort((a, b) => Number(b) - Number(a)).map((name) => join(root, name));
  const odd = [root, ...folders].find((folder) => !isRealDirectory(folder));
  if (odd) throw refused(`${odd} is not a folder that lsmctl made`, "Move it away.");
  return folders;
}

export function readKept(folder: string): Kept {
  const path = join(folder, RECEIPT_FILE);
  return { folder, receipt: exists(path) ? readReceipt(path, dirname(dirname(folder))) : undefined };
}

function writeReceipt(disk: Disk, folder: string, receipt: Receipt, like: string): void {
  const path = join(folder, RECEIPT_FILE);
  const draft = `${path}.new`;
  if (exists(draft)) disk.unlink(draft);
  writeSynced(disk, draft, like, Buffer.from(`${JSON.stringify(receipt)}\n`));
  disk.rename(draft, path);
  disk.syncDirectory(folder);
}

/** Tells every receipt of the directory, before the edit is committed. If it never is, no file gets these names. */
export function noteRenamed(disk: Disk, directory: string, { renamed = {}, record }: Edit): void {
  if (Object.keys(renamed).length === 0) return;
  for (const { folder, receipt } of keptFoldersIn(directory).map(readKept))
    if (receipt) writeReceipt(disk, folder, withRenamed(receipt, renamed), record.from);
}

/** The receipt goes first, so that none outlives its files. */
export function removeKept(disk: Disk, folder: string): void {
  const root = dirname(folder);
  disk.unlink(join(folder, RECEIPT_FILE));
  disk.syncDirectory(folder);
  for (const name of namesIn(folder)) disk.unlink(join(folder, name));
  disk.removeDirectory(folder);
  if (namesIn(root).length === 0) disk.removeDirectory(root);
  disk.syncDirectory(exists(root) ? root : dirname(root));
}

/** Keeps what one tree's edits remove, under one receipt. It needs the directory's locks. */
export class Keeper {
  readonly #tree: Tree;
  readonly #disk: Disk;
  #receipt: Receipt;
  /** The run's own outputs, which a later task may replace in turn, and the files kept so far. */
  readonly #seen = new Set<string>();
  #folder?: string;

  constructor(run: Run, tree: Tree, disk: Disk) {
    this.#tree = tree;
    this.#disk = disk;
    this.#receipt = { version: VERSION, run, tree: tree.name, rowsExpired: 0, files: [], parts: [] };
  }

  /** Made when it is first asked for. */
  get folder(): string {
    if (this.#folder) return this.#folder;
    const [newest = "0"] = keptFoldersIn(this.#tree.path);
    const folder = join(this.#tree.path, KEPT_FOLDER, String(Number(basename(newest)) + 1));
    for (const path of [dirname(folder), folder]) {
      if (!exists(path)) this.#disk.makeDirectory(path);
      this.#disk.syncDirectory(dirname(path));
    }
    this.#folder = folder;
    return folder;
  }

  /** To be called before the edit is committed. Returns the bytes that it adds to those kept. */
  keep(edit: Edit, session: Session): number {
    const { siblings = [], added, removed, ledger } = edit;
    const keys = removed.flat().map(({ key, was = key }) => was);
    const files = keys.filter((key) => !this.#seen.has(key) && exists(key)).map((key) => this.#link(key));
    this.#disk.syncDirectory(this.folder);
    const trees = [this.#tree, ...siblings.flatMap(({ name }) => session.sibling?.(name) ?? [])];
    const parts = new Set([...this.#receipt.parts.map(({ part }) => part), ...trees.map(partOf)]);
    const receipt: Receipt = {
      ...this.#receipt,
      rowsExpired:
        this.#receipt.rowsExpired + ledger.expired + ledger.rolledUp + sumOf(siblings, (other) => other.ledger.expired),
      droppedUncounted: this.#receipt.droppedUncounted || (ledger.filesIn > 0 && ledger.rowsIn === 0),
      files: [...this.#receipt.files, ...files],
      parts: [...parts].map((part) => this.#advanced(part, edit, session)),
    };
    writeReceipt(this.#disk, this.folder, receipt, keys.find(exists) ?? edit.record.from);
    this.#receipt = receipt;
    for (const key of [...keys, ...added.flat().map((file) => file.key)]) this.#seen.add(key);
    return sumOf(files, ({ bytes }) => bytes);
  }

  #advanced(part: string, edit: Edit, session: Session): Receipt["parts"][number] {
    const now = session.snapshot(part) as Snapshot;
    const first = { part, entries: now.entries, progress: now.progress, states: [digestOf(now)] };
    const known = this.#receipt.parts.find((each) => each.part === part) ?? first;
    return { ...known, states: [known.states[0], digestOf(now), digestOf(session.snapshot(part, edit) as Snapshot)] };
  }

  #link(key: string): Receipt["files"][number] {
    const copy = keptPath(this.folder, key);
    // Left by an edit that ran out of space after this point.
    if (exists(copy)) this.#disk.unlink(copy);
    try {
      this.#disk.link(realPath(key), copy);
    } catch (error) {
      if (!cannotLink(error)) throw error;
      throw refused(
        `${key} cannot be kept, because no hard link to it can be made in ${dirname(copy)}`,
        "Run as the file's owner. If the file system has no hard links, work on a copy of the directory on another.",
      );
    }
    return { key: relative(this.#tree.path, key), bytes: statOf(copy)?.size ?? 0 };
  }
}
