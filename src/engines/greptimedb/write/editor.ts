import { randomUUID } from "node:crypto";
import { join } from "node:path";
import type { TaskContext } from "../../../compaction/writer.ts";
import { parseJson } from "../../../formats/json.ts";
import { Failure } from "../../../model/errors.ts";
import { addLedgers, EMPTY_LEDGER, type Ledger } from "../../../model/ledger.ts";
import { totalBytes } from "../../../model/tree.ts";
import { writeSynced } from "../../../storage/disk.ts";
import { namesIn } from "../../../storage/files.ts";
import type { FileMeta } from "../metadata/file-meta.ts";
import { deltaPath, listManifest } from "../metadata/manifest.ts";
import { idInName, isForeign, type Region, sstPath } from "../metadata/region.ts";
import { applyDelta } from "../metadata/region-state.ts";
import type { OutputFile } from "../read/contract.ts";
import { editDelta, outputEntry } from "./edit.ts";
import { buildIndexStatement } from "./statements.ts";

export interface Edit {
  readonly outputs: readonly OutputFile[];
  /** The files whose rows the outputs hold. */
  readonly sources: readonly FileMeta[];
  readonly removed: readonly FileMeta[];
  readonly rows: Partial<Ledger>;
}

/** Appends edits to one region's manifest, and keeps its state in step. */
export class Editor {
  #region: Region;
  readonly #modelFile: string;

  constructor(region: Region) {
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

  /** Commits one delta, and returns the new files' ids in the order of `outputs`. */
  commit({ outputs, sources, removed, rows }: Edit, context: TaskContext): string[] {
    const region = this.#region;
    const ids = outputs.map(() => randomUUID());
    const delta = editDelta(
      outputs.map((output, i) => outputEntry(region, ids[i], output, sources)),
      removed,
      context.windowSeconds,
    );
    const staged = context.scratchPath();
    writeSynced(context.disk, staged, this.#modelFile, Buffer.from(delta));
    context.commit({
      outputs: outputs.map((output, i) => ({ from: output.path, to: join(region.path, `${ids[i]}.parquet`) })),
      switch: { from: staged, to: deltaPath(region.path, region.version + 1), replaces: false },
      obsolete: this.#filesOf(removed.filter((meta) => !isForeign(region, meta) && !this.isShared(meta.id))),
      ledger: addLedgers(
        {
          ...EMPTY_LEDGER,
          filesIn: removed.length,
          filesOut: outputs.length,
          bytesIn: totalBytes(removed),
          bytesOut: totalBytes(outputs),
        },
        rows,
      ),
      assertCurrent: () => this.#assertCurrent(),
    });
    applyDelta(region.state, parseJson(delta));
    this.#region = { ...region, version: region.version + 1 };
    this.#advise(outputs.length > 0 ? sources : [], removed, context);
    return ids;
  }

  /** The SSTs in this region's own folder, and every version of their indexes. */
  #filesOf(metas: readonly FileMeta[]): string[] {
    const region = this.#region;
    const stems = new Set(metas.flatMap((meta) => [meta.id, meta.indexId]));
    const folder = join(region.path, "index");
    const indexes = namesIn(folder).filter((name) => stems.has(idInName(name) ?? ""));
    return [...metas.map((meta) => sstPath(region, meta)), ...indexes.map((name) => join(folder, name))];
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
