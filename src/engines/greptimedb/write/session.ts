import { sumOf } from "../../../model/collections.ts";
import type { OutputSpec, Task } from "../../../model/plan.ts";
import { overlapClusters } from "../../../model/runs.ts";
import type { Settings } from "../../../model/settings.ts";
import { hull, overlaps, type Span } from "../../../model/span.ts";
import { NANOS_PER, secondsToNanos } from "../../../model/time.ts";
import { totalBytes } from "../../../model/tree.ts";
import { sideBySide } from "../../../runtime/scheduler.ts";
import { type Upload, withStaged } from "../../../storage/store.ts";
import type { Draft, EditContext, Renamed, Session, SessionContext, Snapshot, TaskContext } from "../../session.ts";
import { type FileMeta, highestSequence } from "../metadata/file-meta.ts";
import { indexesOf, indexSegmentRows } from "../metadata/indexes.ts";
import { loadTree } from "../metadata/load.ts";
import {
  idInName,
  indexPath,
  inputFile,
  isForeign,
  isIngested,
  measured,
  metaOf,
  openRegion,
  type Region,
  type RegionTree,
  referencedIds,
  rowSource,
} from "../metadata/region.ts";
import { tableLiteral } from "../metadata/sql.ts";
import { mergeModeOf, storedOptions } from "../metadata/table-options.ts";
import { NO_INDEX } from "../options.ts";
import { countDeletes } from "../read/footer-facts.ts";
import type { InputFile, MergeMode } from "../read/sst.ts";
import { agesOf, aggregatesOf } from "../safety/rollup.ts";
import { DeltaBatch } from "./batch.ts";
import { releaseSteps, type Step } from "./early-release.ts";
import type { IndexedFile } from "./edit.ts";
import { Editor, type RegionEdit } from "./editor.ts";
import { writeIndexFile } from "./index-file.ts";
import { type MergeRequest, mergeFiles } from "./merge.ts";
import type { OutputFile } from "./outputs.ts";
import { restore, snapshotOf } from "./restore.ts";
import type { MergeResult } from "./rewrite.ts";

/** The times that the files cover, as sorted and disjoint ranges. */
function coverOf(metas: readonly FileMeta[]): Span<bigint>[] {
  return overlapClusters(metas, (meta) => meta.time).map((cluster) => hull(cluster.map((meta) => meta.time)));
}

class RegionSession implements Session<RegionTree, RegionEdit> {
  readonly batch: DeltaBatch;
  readonly #editor: Editor;
  readonly #settings: Settings;
  #referenced?: { readonly version: number; readonly ids: ReadonlySet<string> };

  constructor(region: Region, { store, settings }: SessionContext) {
    this.#editor = new Editor(region, store);
    this.batch = new DeltaBatch(this.#editor);
    this.#settings = settings;
  }

  tree(): Promise<RegionTree> {
    return loadTree(this.#editor.region, this.#settings);
  }

  async isReferenced(path: string): Promise<boolean> {
    const { region } = this.#editor;
    if (this.#referenced?.version !== region.version)
      this.#referenced = { version: region.version, ids: referencedIds(region) };
    const id = idInName(path);
    if (id === undefined) return true;
    const meta = region.state.files.get(id);
    const isOtherVersion =
      meta !== undefined && path.endsWith(".puffin") && !(meta.hasIndex && path === indexPath(region, meta));
    return (this.#referenced.ids.has(id) && !isOtherVersion) || this.#editor.isShared(id);
  }

  async *prepare(_tree: RegionTree, task: Task, context: TaskContext): AsyncIterable<Draft<RegionEdit>> {
    const editor = this.#editor;
    const inputs = await Promise.all(
      task.inputs.map((file) => measured(editor.region, metaOf(editor.region, file.id))),
    );
    if (task.kind === "drop") {
      const rows = sumOf(inputs, (meta) => meta.rows);
      yield* editor.step({ outputs: [], sources: [], removed: inputs, rows: { rowsIn: rows, expired: rows } }, context);
    } else if (task.kind === "index") {
      const { inputs: files, metadataJson } = rowSource(editor.region, [inputs[0].id], "append");
      const index = await withStaged(editor.region.shared.store, files, ([sst]) =>
        writeIndexFile(sst, metadataJson, indexesOf(editor.region).built, context),
      );
      yield* editor.reindex(metaOf(editor.region, inputs[0].id), index, context);
    } else if (task.output.releaseEarly) {
      yield* this.#mergeInSteps(inputs, task.output, context);
    } else {
      const request = this.#request(inputs, task.output);
      const { outputs, counts } = await this.#merge(task.rollsUp ? this.#rollingUp(request) : request, context);
      yield* editor.step({ outputs, sources: inputs, removed: inputs, rows: counts }, context);
    }
    if (task.kind !== "drop" && inputs.some((meta) => meta.hasIndex)) this.#adviseOnIndexes(context);
  }

  #adviseOnIndexes(context: EditContext): void {
    const { region } = this.#editor;
    const { leftOut } = indexesOf(region);
    const skipsAll = this.#settings.get(NO_INDEX);
    if (!skipsAll && leftOut.length === 0) return;
    const lack = skipsAll
      ? "The inputs had index files and the outputs have none"
      : `The outputs lack indexes that only the server can build (${leftOut.join("; ")})`;
    context.advise(
      `${lack}: queries return the same rows, more slowly. Once the server is up, rebuild them with: ADMIN build_index(${tableLiteral(region.table)});`,
    );
    if (region.state.metadata?.partition_expr) {
      context.advise(
        "On a partitioned table, one build_index can leave files out. Repeat it until information_schema.ssts_manifest has an index_file_path for each.",
      );
    }
  }

  async *discard(_tree: RegionTree, ids: readonly string[], context: EditContext): AsyncIterable<Draft<RegionEdit>> {
    const removed = ids.map((id) => metaOf(this.#editor.region, id));
    const rows = sumOf(removed, (meta) => meta.rows);
    yield* this.#editor.step({ outputs: [], sources: [], removed, rows: { rowsIn: rows, expired: rows } }, context);
  }

  snapshot(_part: string, after?: RegionEdit): Snapshot {
    return snapshotOf(this.#editor.region, after?.delta);
  }

  restore(
    _tree: RegionTree,
    entries: ReadonlyMap<string, string>,
    kept: readonly Upload[],
    context: EditContext,
    renamed: Renamed = {},
  ): AsyncIterable<Draft<RegionEdit>> {
    return restore(this.#editor, entries.get("") ?? "", kept, context, renamed);
  }

  commit(edit: RegionEdit): Promise<void> {
    return this.#editor.commit(edit);
  }

  async #merge(request: MergeRequest, context: TaskContext): Promise<MergeResult & { outputs: IndexedFile[] }> {
    const { region } = this.#editor;
    const { outputs, counts } = await withStaged(region.shared.store, request.inputs, (inputs) =>
      mergeFiles({ ...request, inputs }, context),
    );
    const specs = this.#settings.get(NO_INDEX) ? [] : indexesOf(region).built;
    const indexed: IndexedFile[] = [...outputs];
    await sideBySide(specs.length > 0 ? [...outputs.keys()] : [], context.threads, async (at) => {
      indexed[at] = { ...outputs[at], index: await writeIndexFile(outputs[at], request.metadataJson, specs, context) };
    });
    return { outputs: indexed, counts };
  }

  #rollingUp(request: MergeRequest): MergeRequest {
    const { region } = this.#editor;
    const ages = agesOf(region, this.#settings);
    const { before } = ages[ages.length - 1];
    if (request.mode !== "append" && request.keepDeletesIn.some(({ min }) => min < before))
      throw new Error("a rollup was admitted without every version of its rows");
    return { ...request, ages, aggregates: aggregatesOf(region, this.#settings) };
  }

  #mode(): MergeMode {
    const mode = mergeModeOf(this.#settings.over(storedOptions(this.#editor.region)));
    if (!mode) throw new Error("a merge was admitted without a merge mode");
    return mode;
  }

  /**
   * A delete stays wherever something outside the merge could hold a row that it hides: another live file, or the
   * write-ahead log, which may hold older rows than an ingested input.
   * In append mode, which ALTER can switch on, all stay: queries return them as rows.
   */
  #deletesNeededIn(inputs: readonly FileMeta[]): Span<bigint>[] {
    const { region } = this.#editor;
    if (this.#mode() === "append") return coverOf(inputs);
    const inside = new Set(inputs.map((meta) => meta.id));
    const reach = hull(inputs.map((meta) => meta.time));
    const matters = (meta: FileMeta): boolean =>
      overlaps(meta.time, reach) && (!inside.has(meta.id) || isIngested(region, meta.id));
    return coverOf([...region.state.files.values()].filter(matters));
  }

  #request(inputs: readonly FileMeta[], output: OutputSpec): MergeRequest {
    const { region } = this.#editor;
    const format = region.metricPart === undefined ? region.table?.options.sst_format?.toLowerCase() : undefined;
    return {
      ...rowSource(
        region,
        inputs.map((meta) => meta.id),
        this.#mode(),
      ),
      format: format === "flat" || format === "primary_key" ? format : region.state.format,
      keepDeletesIn: this.#deletesNeededIn(inputs),
      window: output.windowSeconds
        ? secondsToNanos(output.windowSeconds) / NANOS_PER[region.schema.timeUnit]
        : undefined,
      maxFileBytes: output.maxFileBytes || undefined,
      rowGroupStep: indexSegmentRows(region),
      // Another region's sequences could beat this one's future writes. Such a merge takes all that overlaps it.
      sequence: inputs.some((meta) => isForeign(region, meta)) ? highestSequence(inputs) : undefined,
    };
  }

  /**
   * Commits slice by slice. A half-consumed input still holds rows that a released input's deletes hid,
   * so those deletes go to a guard file, which stays live for as long as such an input overlaps it.
   */
  async *#mergeInSteps(
    sources: readonly FileMeta[],
    output: OutputSpec,
    context: TaskContext,
  ): AsyncIterable<Draft<RegionEdit>> {
    const request = this.#request(sources, output);
    let guards: FileMeta[] = [];
    for (const step of releaseSteps(sources, output.stepBytes ?? output.maxFileBytes ?? 0)) {
      const inputs = step.inputs.map((meta) => inputFile(this.#editor.region, meta.id));
      const { outputs, counts } = await this.#merge({ ...request, inputs, only: step.slice }, context);
      const newGuards = await this.#guardDeletes(step, request, context);
      const isNeeded = (guard: FileMeta): boolean => step.halfConsumed.some((meta) => overlaps(meta.time, guard.time));
      const spent = guards.filter((guard) => !isNeeded(guard));
      // Guards are scaffolding, and stay out of the ledger.
      const rows = {
        ...counts,
        filesIn: -spent.length,
        bytesIn: -totalBytes(spent),
        filesOut: -newGuards.length,
        bytesOut: -totalBytes(newGuards),
      };
      const ids = yield* this.#editor.step(
        { outputs: [...outputs, ...newGuards], sources, removed: [...step.released, ...spent], rows },
        context,
      );
      guards = [...guards.filter(isNeeded), ...ids.slice(outputs.length).map((id) => metaOf(this.#editor.region, id))];
    }
  }

  /** Writes the released inputs' deletes that a half-consumed input overlaps. */
  async #guardDeletes(
    { released, halfConsumed }: Step,
    request: MergeRequest,
    context: TaskContext,
  ): Promise<readonly OutputFile[]> {
    const keepDeletesIn = coverOf(halfConsumed);
    const inputs: InputFile[] = [];
    for (const meta of released.filter(({ time }) => keepDeletesIn.some((span) => overlaps(span, time)))) {
      const input = inputFile(this.#editor.region, meta.id);
      if ((await countDeletes(this.#editor.region.shared.store, input)) > 0) inputs.push(input);
    }
    if (inputs.length === 0) return [];
    const guard: MergeRequest = {
      ...request,
      inputs,
      mode: "last_row",
      keepDeletesIn,
      deletesOnly: true,
      window: undefined,
      maxFileBytes: undefined,
    };
    return (await this.#merge(guard, context)).outputs;
  }
}

export async function openSession({ region }: RegionTree, context: SessionContext): Promise<Session<RegionTree>> {
  return new RegionSession(await openRegion(region.path, region.shared.underLock()), context);
}
