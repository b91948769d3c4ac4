import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { parseJson } from "../../../formats/json.ts";
import { groupBy } from "../../../model/collections.ts";
import { Failure } from "../../../model/errors.ts";
import { addLedgers, EMPTY_LEDGER, type Ledger } from "../../../model/ledger.ts";
import { totalBytes } from "../../../model/tree.ts";
import { writeSynced } from "../../../storage/disk.ts";
import { namesIn } from "../../../storage/files.ts";
import type { Store } from "../../../storage/store.ts";
import type { Draft, Edit, OldFile, TaskContext } from "../../session.ts";
import type { FileMeta } from "../metadata/file-meta.ts";
import { deltaPath, listManifest } from "../metadata/manifest.ts";
import { idInName, isForeign, type Region, sstPath } from "../metadata/region.ts";
import { applyDelta } from "../metadata/region-state.ts";
import { editDelta, outputEntry } from "./edit.ts";
import type { OutputFile } from "./outputs.ts";
import { buildIndexStatement } from "./statements.ts";

export interface RegionEdit extends Edit {
  /** The text of the commit record. */
  readonly delta: string;
}

/** What one step of a task did. */
interface Outcome {
  readonly outputs: readonly OutputFile[];
  /** The files whose rows the outputs hold. */
  readonly sources: readonly FileMeta[];
  readonly removed: readonly FileMeta[];
  readonly rows: Partial<Ledger>;
}

/** Appends edits to one region's manifest, and keeps its state in step. */
export class Editor {
  #region: Region;
  readonly #store: Store;
  readonly #modelFile: string;

  constructor(region: Region, store: Store) {
    this.#store = store;
    this.#region = region;
    const { deltas, checkpoints } = listManifest(region.path);
    this.#modelFile = [...checkpoints, ...deltas].slice(-1)[0].path;
  }

  get region(): Region {
    return this.#region;
  }

  /** Whether another region of the table may need this id's files. */
  isShared(id: string): boolean {
    const shared = this.#region.surroundings.sharedFiles(this.#region.location);
    return shared.unreadable !== undefined || shared.ids.has(id);
  }

  /** Yields the draft of one delta. Once that is committed, returns the new files' ids in the order of `outputs`. */
  *step(outcome: Outcome, context: TaskContext): Generator<Draft<RegionEdit>, string[]> {
    const { outputs, sources, removed } = outcome;
    const ids = outputs.map(() => randomUUID());
    yield (): RegionEdit => this.#editOf(outcome, ids, context);
    this.#advise(outputs.length > 0 ? sources : [], removed, context);
    return ids;
  }

  async commit({ record, delta }: RegionEdit): Promise<void> {
    this.#assertCurrent();
    await this.#store.put([record], { ifAbsent: true });
    applyDelta(this.#region.state, parseJson(delta));
    this.#region = { ...this.#region, version: this.#region.version + 1 };
  }

  #editOf({ outputs, sources, removed, rows }: Outcome, ids: readonly string[], context: TaskContext): RegionEdit {
    const region = this.#region;
    const entries = outputs.map((output, i) => outputEntry(region, ids[i], output, sources));
    const delta = editDelta(entries, removed, context.windowSeconds);
    const record = { from: context.scratchPath(), key: deltaPath(region.path, region.version + 1) };
    writeSynced(context.disk, record.from, this.#modelFile, Buffer.from(delta));
    const files = { filesIn: removed.length, filesOut: outputs.length };
    const bytes = { bytesIn: totalBytes(removed), bytesOut: totalBytes(outputs) };
    return {
      added: outputs.map((output, i) => [{ from: output.path, key: join(region.path, `${ids[i]}.parquet`) }]),
      record,
      removed: this.#filesOf(removed.filter((meta) => !isForeign(region, meta) && !this.isShared(meta.id))),
      spent: [],
      ledger: addLedgers({ ...EMPTY_LEDGER, ...files, ...bytes }, rows),
      delta,
    };
  }

  /** Each SST in this region's own folder, with every version of its index. */
  #filesOf(metas: readonly FileMeta[]): OldFile[][] {
    const folder = join(this.#region.path, "index");
    const indexes = groupBy(namesIn(folder), idInName);
    return metas.map((meta) => {
      const names = [...new Set([meta.id, meta.indexId])].flatMap((id) => indexes.get(id) ?? []);
      return [sstPath(this.#region, meta), ...names.map((name) => join(folder, name))].map((key) => ({ key }));
    });
  }

  #assertCurrent(): void {
    const { path, version } = this.#region;
    if (listManifest(path).highestVersion === version) return;
    throw new Failure(
      "locked",
      `${path}: the manifest changed during the run, so something else is writing to it`,
      "Stop the server, and try again.",
    );
  }

  #advise(sources: readonly FileMeta[], removed: readonly FileMeta[], context: TaskContext): void {
    if (sources.some((meta) => meta.hasIndex)) {
      context.advise(
        `The inputs had index files and the outputs have none: queries return the same rows, more slowly. Once the server is up, rebuild them with: ${buildIndexStatement(this.#region)}`,
      );
      if (this.#region.state.metadata?.partition_expr) {
        context.advise(
          "On a partitioned table, one build_index can leave files out. Repeat it until information_schema.ssts_manifest has an index_file_path for each.",
        );
      }
    }
    if (removed.some((meta) => this.isShared(meta.id))) {
      context.advise(
        "Some inputs stay on disk, because another region of the table lists them or has a manifest that cannot be read.",
      );
    }
  }
}
