import { randomUUID } from "node:crypto";
import { parseJson } from "../../../formats/json.ts";
import { groupBy } from "../../../model/collections.ts";
import { Failure } from "../../../model/errors.ts";
import { addLedgers, EMPTY_LEDGER, type Ledger } from "../../../model/ledger.ts";
import { totalBytes } from "../../../model/tree.ts";
import { writeSynced } from "../../../storage/disk.ts";
import { join } from "../../../storage/keys.ts";
import { namesAt, type Store, type Upload } from "../../../storage/store.ts";
import type { Draft, Edit, EditContext, OldFile } from "../../session.ts";
import type { FileMeta } from "../metadata/file-meta.ts";
import { deltaPath, listManifest } from "../metadata/manifest.ts";
import { idInName, isForeign, type Region, sstPath } from "../metadata/region.ts";
import { applyDelta } from "../metadata/region-state.ts";
import { tableLiteral } from "../metadata/sql.ts";
import { editDelta, outputEntry } from "./edit.ts";
import type { OutputFile } from "./outputs.ts";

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
  /** For `undo`: earlier entries that become live again, and those of their files that have to be put back. */
  readonly restored?: { readonly metas: readonly FileMeta[]; readonly files: readonly Upload[] };
}

/** Appends edits to one region's manifest, and keeps its state in step. */
export class Editor {
  #region: Region;
  readonly #store: Store;

  constructor(region: Region, store: Store) {
    this.#region = region;
    this.#store = store;
  }

  get region(): Region {
    return this.#region;
  }

  /** Whether another region of the table may need this id's files. */
  async isShared(id: string): Promise<boolean> {
    const { ids, unreadable } = await this.#region.shared.sharedFiles(this.#region.location);
    return unreadable !== undefined || ids.has(id);
  }

  /** Yields the draft of one delta. Once that is committed, returns the new files' ids in the order of `outputs`. */
  async *step(outcome: Outcome, context: EditContext): AsyncGenerator<Draft<RegionEdit>, string[]> {
    const { outputs, sources, removed } = outcome;
    const ids = outputs.map(() => randomUUID());
    const unshared: FileMeta[] = [];
    for (const meta of removed) if (!(await this.isShared(meta.id))) unshared.push(meta);
    const deletable = await this.#filesOf(unshared.filter((meta) => !isForeign(this.#region, meta)));
    // The delta takes its owner and mode from a file of the manifest.
    const model = await this.#store.stage(this.#region.newestFile);
    try {
      yield (): RegionEdit => ({ ...this.#editOf(outcome, ids, model.path, context), removed: deletable });
    } finally {
      model.release();
    }
    if (outputs.length > 0 && sources.some((meta) => meta.hasIndex)) this.#adviseOnIndexes(context);
    if (unshared.length < removed.length) {
      context.advise(
        "Some inputs stay on disk, because another region of the table lists them or has a manifest that cannot be read.",
      );
    }
    return ids;
  }

  async commit({ record, delta }: RegionEdit): Promise<void> {
    await this.#assertCurrent();
    await this.#store.put([record], { ifAbsent: true });
    applyDelta(this.#region.state, parseJson(delta));
    this.#region = { ...this.#region, version: this.#region.version + 1 };
  }

  #editOf(
    { outputs, sources, removed, rows, restored = { metas: [], files: [] } }: Outcome,
    ids: readonly string[],
    modelFile: string,
    context: EditContext,
  ): Omit<RegionEdit, "removed"> {
    const region = this.#region;
    const entries = outputs.map((output, i) => outputEntry(region, ids[i], output, sources));
    const delta = editDelta([...entries, ...restored.metas.map(({ json }) => json)], removed, context.windowSeconds);
    const record = { from: context.scratchPath(), key: deltaPath(region.path, region.version + 1) };
    writeSynced(context.disk, record.from, modelFile, Buffer.from(delta));
    const files = { filesIn: removed.length, filesOut: outputs.length };
    const bytes = { bytesIn: totalBytes(removed), bytesOut: totalBytes(outputs) };
    return {
      added: [
        ...outputs.map((output, i) => [{ from: output.path, key: join(region.path, `${ids[i]}.parquet`) }]),
        restored.files,
      ],
      record,
      spent: [],
      ledger: addLedgers({ ...EMPTY_LEDGER, ...files, ...bytes }, rows),
      delta,
    };
  }

  /** Each SST in this region's own folder, with every version of its index. */
  async #filesOf(metas: readonly FileMeta[]): Promise<OldFile[][]> {
    const folder = join(this.#region.path, "index");
    const indexes = groupBy(await namesAt(this.#store, folder), idInName);
    return metas.map((meta) => {
      const names = [...new Set([meta.id, meta.indexId])].flatMap((id) => indexes.get(id) ?? []);
      return [sstPath(this.#region, meta), ...names.map((name) => join(folder, name))].map((key) => ({ key }));
    });
  }

  async #assertCurrent(): Promise<void> {
    const { path, version } = this.#region;
    if ((await listManifest(this.#store, path)).highestVersion === version) return;
    throw new Failure(
      "locked",
      `${path}: the manifest changed during the run, so something else is writing to it`,
      "Stop the server, and try again.",
    );
  }

  #adviseOnIndexes(context: EditContext): void {
    context.advise(
      `The inputs had index files and the outputs have none: queries return the same rows, more slowly. Once the server is up, rebuild them with: ADMIN build_index(${tableLiteral(this.#region.table)});`,
    );
    if (this.#region.state.metadata?.partition_expr) {
      context.advise(
        "On a partitioned table, one build_index can leave files out. Repeat it until information_schema.ssts_manifest has an index_file_path for each.",
      );
    }
  }
}
