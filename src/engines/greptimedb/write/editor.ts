import { randomUUID } from "node:crypto";
import { type JsonObject, parseJson } from "../../../formats/json.ts";
import { groupBy } from "../../../model/collections.ts";
import { Failure } from "../../../model/errors.ts";
import { addLedgers, EMPTY_LEDGER, type Ledger } from "../../../model/ledger.ts";
import { totalBytes } from "../../../model/tree.ts";
import { writeSynced } from "../../../storage/disk.ts";
import { join } from "../../../storage/keys.ts";
import { namesAt, type Store, type Upload } from "../../../storage/store.ts";
import type { Draft, Edit, EditContext, OldFile, Renamed } from "../../session.ts";
import type { FileMeta } from "../metadata/file-meta.ts";
import { deltaPath, listManifest } from "../metadata/manifest.ts";
import { idInName, indexName, isForeign, type Region, sstPath } from "../metadata/region.ts";
import { applyDelta } from "../metadata/region-state.ts";
import { editDelta, type IndexedFile, indexMembers, outputEntry } from "./edit.ts";
import type { IndexFile } from "./index-file.ts";

export interface RegionEdit extends Edit {
  /** The text of the commit record. */
  readonly delta: string;
}

/** What one step of a task did. */
interface Outcome {
  readonly outputs: readonly IndexedFile[];
  /** The files whose rows the outputs hold. */
  readonly sources: readonly FileMeta[];
  readonly removed: readonly FileMeta[];
  readonly rows: Partial<Ledger>;
  /** Entries that become live again or replace those of the same ids, and the files that they need. */
  readonly restored?: { readonly metas: readonly { readonly json: JsonObject }[]; readonly files: readonly Upload[] };
  /** Entries that are not live, and that the delta removes once more. Their files stay. */
  readonly removedAgain?: readonly FileMeta[];
  /** Index files that the restored entries no longer need. */
  readonly spent?: readonly OldFile[];
  readonly renamed?: Renamed;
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
    const { outputs, removed } = outcome;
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
    if (unshared.length < removed.length) {
      context.advise(
        "Some inputs stay on disk, because another region of the table lists them or has a manifest that cannot be read.",
      );
    }
    return ids;
  }

  /** Gives a live SST a new index file. Its name has a new version, since a server may have cached an earlier one. */
  async *reindex(meta: FileMeta, index: IndexFile, context: EditContext): AsyncIterable<Draft<RegionEdit>> {
    const [[, ...spent]] = await this.#filesOf([meta]);
    const versions = spent.map(({ key }) => Number(/\.(\d+)\.puffin$/.exec(key)?.[1] ?? 0));
    const version = Math.max(meta.hasIndex ? meta.indexVersion : -1, ...versions) + 1;
    const { index_file_id: _formerName, ...entry } = meta.json;
    const file = { from: index.path, key: join(this.#region.path, "index", indexName(meta.id, version)) };
    const restored = { metas: [{ json: { ...entry, ...indexMembers(index, version) } }], files: [file] };
    yield* this.step({ outputs: [], sources: [], removed: [], rows: {}, restored, spent }, context);
  }

  async commit({ record, delta }: RegionEdit): Promise<void> {
    await this.#assertCurrent();
    await this.#store.put([record], { ifAbsent: true });
    applyDelta(this.#region.state, parseJson(delta));
    this.#region = { ...this.#region, version: this.#region.version + 1 };
  }

  #editOf(
    outcome: Outcome,
    ids: readonly string[],
    modelFile: string,
    context: EditContext,
  ): Omit<RegionEdit, "removed"> {
    const { outputs, sources, removed, removedAgain = [], rows, spent = [], renamed } = outcome;
    const { restored = { metas: [], files: [] } } = outcome;
    const region = this.#region;
    const entries = outputs.map((output, i) => outputEntry(region, ids[i], output, sources));
    const listed = [...entries, ...restored.metas.map(({ json }) => json)];
    const delta = editDelta(listed, [...removed, ...removedAgain], context.windowSeconds);
    const record = { from: context.scratchPath(), key: deltaPath(region.path, region.version + 1) };
    writeSynced(context.disk, record.from, modelFile, Buffer.from(delta));
    const files = { filesIn: removed.length, filesOut: outputs.length };
    const bytes = { bytesIn: totalBytes(removed), bytesOut: totalBytes(outputs) };
    return {
      added: [
        ...outputs.map(({ path, index }, i) => [
          { from: path, key: join(region.path, `${ids[i]}.parquet`) },
          ...(index ? [{ from: index.path, key: join(region.path, "index", indexName(ids[i], 0)) }] : []),
        ]),
        restored.files,
      ],
      record,
      spent,
      renamed,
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
}
