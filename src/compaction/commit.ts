import { dirname, isAbsolute, join, relative, sep } from "node:path";
import { crc32 } from "../formats/crc32.ts";
import { refused } from "../model/errors.ts";
import { balances } from "../model/ledger.ts";
import { type Disk, writeSynced } from "../storage/disk.ts";
import { exists, isRealDirectory, namesIn, readWhole } from "../storage/files.ts";
import { freeInBackground } from "../storage/page-cache.ts";
import type { Change, Writer } from "./writer.ts";

export const SCRATCH_FOLDER = ".lsmctl-scratch";

/**
 * What a commit may leave behind, as paths relative to the tree's directory.
 * On disk: `<CRC-32 of the JSON, in decimal> <JSON>`.
 */
interface Journal {
  readonly switchDirectory: string;
  readonly files: readonly string[];
}

/** The one commit protocol, and its recovery, for one directory whose locks are held. */
export class Committer {
  readonly #disk: Disk;
  readonly #root: string;
  readonly #scratch: string;
  readonly #journal: string;
  #names = 0;
  /** A commit stopped half-way, so its journal must stay until recovery. */
  #broken = false;

  constructor(disk: Disk, root: string) {
    this.#disk = disk;
    this.#root = root;
    this.#scratch = join(root, SCRATCH_FOLDER);
    this.#journal = join(this.#scratch, "journal");
  }

  /** The folder is made on first use, so a run with nothing to do writes nothing. */
  scratchPath(): string {
    if (!exists(this.#scratch)) {
      this.#disk.makeDirectory(this.#scratch);
      this.#disk.syncDirectory(this.#root);
    }
    return join(this.#scratch, `part-${++this.#names}`);
  }

  commit(change: Change): void {
    this.#assertCommittable(change);
    const disk = this.#disk;
    const outputs = change.outputs.map((output) => output.to);
    this.#broken = true;
    this.#writeJournal(change, outputs);
    for (const { from, to } of change.outputs) disk.rename(from, to);
    this.#syncParents(outputs);
    change.assertCurrent();
    if (!change.switch.replaces) assertAbsent(change.switch.to);
    disk.rename(change.switch.from, change.switch.to);
    this.#syncParents([change.switch.to]);
    this.#remove(change.obsolete);
    disk.unlink(this.#journal);
    this.#broken = false;
  }

  /** Whether a commit stopped half-way, so that no writer knows the state on disk. */
  get isBroken(): boolean {
    return this.#broken;
  }

  /** Whether an earlier commit or task left anything. */
  hasLeftovers(): boolean {
    return exists(this.#scratch);
  }

  /**
   * Removes lsmctl's own leftovers: the outputs of a commit that did not happen, or the inputs of one that did.
   * The engine's manifest tells which, so this is right even if the engine has run in between.
   */
  recover(writer: Writer): void {
    if (!this.hasLeftovers()) return void writer.recover?.(this.#disk);
    if (!isRealDirectory(this.#scratch)) {
      throw refused(`${this.#scratch} is not a folder that lsmctl made`, "Move it away.");
    }
    const journal = this.#readJournal();
    // A switch that is visible may not be durable yet, and inputs must outlive one that a power cut could undo.
    if (journal && exists(journal.switchDirectory)) this.#disk.syncDirectory(journal.switchDirectory);
    writer.recover?.(this.#disk);
    if (journal) this.#remove(journal.files.filter((path) => exists(path) && !writer.isReferenced(path)));
    for (const name of namesIn(this.#scratch)) this.#disk.unlink(join(this.#scratch, name));
    this.#disk.removeDirectory(this.#scratch);
    this.#broken = false;
  }

  /** Deletes data files that the engine does not need, and returns those that went. */
  removeOrphans<T extends { readonly path: string }>(orphans: readonly T[], writer: Writer): T[] {
    const unneeded = orphans.filter(({ path }) => this.#isInside(path) && !writer.isReferenced(path));
    this.#remove(unneeded.map(({ path }) => path));
    return unneeded;
  }

  #assertCommittable({ ledger: own, siblings = [], outputs }: Change): void {
    if (this.#broken) throw refused(`${this.#root}: an earlier commit did not finish`, "Run the command again.");
    const ledger = [own, ...siblings.map((sibling) => sibling.ledger)].find((each) => !balances(each));
    if (ledger) {
      const { rowsIn, rowsOut, superseded, deleted, expired } = ledger;
      throw refused(
        `${this.#root}: the ledger does not balance (${rowsIn} rows in; ${rowsOut} out, ${superseded} superseded, ${deleted} deleted, ${expired} expired), so the task was not committed`,
        "Run `lsmctl verify` on the directory, and report this as a bug if it is sound.",
      );
    }
    for (const { to } of outputs) assertAbsent(to);
  }

  #writeJournal(change: Change, outputs: readonly string[]): void {
    const local = (path: string): string => relative(this.#root, path);
    const journal: Journal = {
      switchDirectory: local(dirname(change.switch.to)),
      files: [...outputs, ...change.obsolete].map(local),
    };
    const json = Buffer.from(JSON.stringify(journal));
    writeSynced(this.#disk, this.#journal, change.switch.from, Buffer.concat([Buffer.from(`${crc32(json)} `), json]));
    this.#disk.syncDirectory(this.#scratch);
  }

  /** With absolute paths. A torn journal counts as none: nothing moves until the journal is durable. */
  #readJournal(): Journal | undefined {
    if (!exists(this.#journal)) return undefined;
    const bytes = readWhole(this.#journal);
    const json = bytes.subarray(bytes.indexOf(" ") + 1);
    if (json.length === 0 || !bytes.toString("latin1", 0, 11).startsWith(`${crc32(json)} `)) return undefined;
    const { switchDirectory, files }: Journal = JSON.parse(json.toString());
    return {
      switchDirectory: join(this.#root, switchDirectory),
      files: files.map((file) => join(this.#root, file)).filter((path) => this.#isInside(path)),
    };
  }

  #isInside(path: string): boolean {
    const local = relative(this.#root, path);
    return local !== "" && !isAbsolute(local) && !local.split(sep).includes("..");
  }

  #remove(paths: readonly string[]): void {
    for (const path of paths) freeInBackground(path, () => this.#disk.unlink(path));
    this.#syncParents(paths);
  }

  #syncParents(paths: readonly string[]): void {
    for (const directory of new Set(paths.map((path) => dirname(path)))) {
      if (exists(directory)) this.#disk.syncDirectory(directory);
    }
  }
}

function assertAbsent(path: string): void {
  if (exists(path)) throw refused(`${path} appeared during the run`, "Stop whatever is writing here, and try again.");
}
