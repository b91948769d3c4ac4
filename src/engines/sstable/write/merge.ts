// Carries out a merge, one output after another, and drafts the edits that exchange its inputs for them.
import { dirname, join } from "node:path";
import { gcBefore } from "../../../model/cell-expiry.ts";
import { sumOf } from "../../../model/collections.ts";
import { damaged, refused } from "../../../model/errors.ts";
import { addLedgers, EMPTY_LEDGER, type Ledger } from "../../../model/ledger.ts";
import type { Task } from "../../../model/plan.ts";
import { Settings } from "../../../model/settings.ts";
import { totalBytes } from "../../../model/tree.ts";
import type { Draft, TaskContext } from "../../session.ts";
import { type Directory, readDirectory } from "../metadata/directory.ts";
import { COMPONENT } from "../metadata/names.ts";
import type { Sstable } from "../metadata/sstable.ts";
import type { SstableTree } from "../metadata/tree.ts";
import { CHECK_DATA, dataCheckOf } from "../read/checksums.ts";
import { type Input, rawBytesOf } from "../read/merger.ts";
import { whyNoPurge } from "../safety/grace.ts";
import { neighboursOf } from "../safety/neighbours.ts";
import { readableLayout, rowRulesOf } from "../safety/row-rules.ts";
import { type NewSstable, replacementLogFor } from "./deletion-log.ts";
import { replacement, type TableEdit } from "./edits.ts";
import { MERGE, type MergeRequest, type MergeResult, scratchPathOf } from "./merge-job.ts";
import { compressionOf, describeOutput, scyllaOutputOf } from "./output.ts";
import { rangeBytesFor } from "./range-size.ts";
import { mergeInRanges } from "./ranges.ts";

type Common = Omit<MergeRequest, "inputs" | "prefix">;

/**
 * The tombstones that one step purged. They stay on the disk for as long as an input that the step read only in part
 * does: were the run to end there, that input's deleted rows would come back.
 */
interface Guard {
  readonly id: string;
  readonly until: readonly Sstable[];
}

function commonRequest(tree: SstableTree, inputs: readonly Sstable[], { output }: Task, context: TaskContext): Common {
  const { table } = tree;
  // A --now in the future would purge live cells.
  const settings = new Settings(
    context.settings.flags,
    Math.min(context.settings.now, Date.now() / 1000),
    tree.options,
  );
  const rules = rowRulesOf(table, settings);
  const why = whyNoPurge(tree, settings);
  if (why && inputs.some(({ statistics }) => statistics.deletions.min <= rules.now))
    context.advise(`Tombstones were kept, since ${why}.`);
  // A guessed data directory may be a copy of the node, in which a column was dropped that this one still has.
  const isOwnSchema = table.node?.roots.includes(dirname(dirname(tree.path)));
  return {
    ...rules,
    dropped: table.engine === "cassandra" && isOwnSchema ? rules.dropped : undefined,
    gcBefore: (why ? undefined : gcBefore(tree, settings)) ?? Number.NEGATIVE_INFINITY,
    neighbours: neighboursOf(tree, inputs, rules.now, context.bytesPerThread / 2),
    description: describeOutput(table, inputs, readableLayout(table, inputs), output.level),
    isForCassandra5: table.engine === "cassandra" && Number.parseInt(table.node?.release ?? "", 10) >= 5,
    compression: compressionOf(table, inputs),
    scylla: scyllaOutputOf(table, inputs),
    maxFileBytes: output.maxFileBytes,
    shards: output.shards,
    bufferBytes: context.bytesPerThread,
  };
}

/** A merge checks each chunk as it reads. A file without chunk checksums may still have a digest. */
async function assertDigestsHold(inputs: readonly Sstable[], context: TaskContext): Promise<void> {
  const checks = inputs
    .map(dataCheckOf)
    .filter(({ compressed, checksums, digest }) => digest && !compressed && !checksums);
  for (const check of checks) {
    const problem = await context.run(CHECK_DATA, check);
    if (problem) throw damaged(problem);
  }
}

export class TableMerge {
  readonly #tree: SstableTree;
  readonly #task: Task;
  readonly #context: TaskContext;
  readonly #newGeneration: () => string;
  readonly #common: Common;
  /** The inputs that are still on the disk, each with how far it has been read, and how far that was at the last commit. */
  readonly #progress: Map<Sstable, { read: number; committed: number }>;
  #directory: Directory;
  #guards: Guard[] = [];

  constructor(tree: SstableTree, task: Task, context: TaskContext, newGeneration: () => string) {
    const ids = new Set(task.inputs.map(({ id }) => id));
    const inputs = [...tree.table.sstables.values()].filter(({ id }) => ids.has(id));
    if (inputs.length < ids.size) throw refused(`${tree.path}: an input of the merge is gone`, "Make a new plan.");
    this.#tree = tree;
    this.#task = task;
    this.#context = context;
    this.#newGeneration = newGeneration;
    this.#common = commonRequest(tree, inputs, task, context);
    this.#progress = new Map(inputs.map((sstable) => [sstable, { read: 0, committed: 0 }]));
    this.#directory = tree.table.directory;
  }

  /** One draft, or with `releaseEarly` one each time that inputs have been passed. */
  async *drafts(): AsyncIterable<Draft<TableEdit>> {
    const { releaseEarly, stepBytes = 0 } = this.#task.output;
    await assertDigestsHold([...this.#progress.keys()], this.#context);
    while (this.#progress.size > 0) {
      const incoming: NewSstable[] = [];
      let ledger = EMPTY_LEDGER;
      let purged = 0;
      for (let unread = this.#unread(); unread.length > 0; unread = this.#unread()) {
        const { output, rows, offsets, ...result } = await this.#write(unread, this.#common);
        for (const [i, { sstable }] of unread.entries()) this.#of(sstable).read = offsets[i];
        incoming.push(...output);
        ledger = addLedgers(ledger, {
          ...rows,
          filesOut: output.length,
          bytesOut: sumOf(result.components.values(), Number),
        });
        purged += result.purged;
        if (releaseEarly && sumOf(this.#passed(), ({ data }) => data.bytes) > stepBytes) break;
      }
      yield* this.#commit(incoming, ledger, purged > 0);
    }
  }

  #of(sstable: Sstable): { read: number; committed: number } {
    return this.#progress.get(sstable) ?? { read: 0, committed: 0 };
  }

  #unread(): Input[] {
    return [...this.#progress].flatMap(([sstable, { read }]) =>
      read < rawBytesOf(sstable) ? { sstable, from: read } : [],
    );
  }

  #passed(): Sstable[] {
    return [...this.#progress].flatMap(([sstable, { read }]) => (read === rawBytesOf(sstable) ? sstable : []));
  }

  async #write(inputs: readonly Input[], common: Common): Promise<MergeResult & { output: NewSstable[] }> {
    const prefix = this.#context.scratchPath();
    const request = { ...common, inputs, prefix };
    const rangeBytes = rangeBytesFor(request, this.#context.threads);
    const inRanges = rangeBytes === undefined ? undefined : await mergeInRanges(request, rangeBytes, this.#context);
    const result = inRanges ?? (await this.#context.run(MERGE, request));
    const dataBytes = result.components.get(COMPONENT.data);
    if (dataBytes === undefined) return { ...result, output: [] };
    const { version } = common.description;
    const generation = this.#newGeneration();
    const id = `${version}-${generation}-big`;
    const components = [...result.components.keys()].map((name) => ({
      from: scratchPathOf(prefix, name),
      key: join(this.#tree.path, `${id}-${name}`),
    }));
    return { ...result, output: [{ id, version, generation, components, dataBytes }] };
  }

  /** Merges what was read since the last commit once more, and keeps only what was purged from it. */
  async #writeGuard(): Promise<NewSstable[]> {
    const inputs = [...this.#progress].flatMap(([sstable, { committed, read }]) =>
      read > committed ? { sstable, from: committed, to: read } : [],
    );
    const { output } = await this.#write(inputs, {
      ...this.#common,
      keepsOnlyPurgeable: true,
      description: { ...this.#common.description, level: 0 },
      scylla: scyllaOutputOf(this.#tree.table, [...this.#progress.keys()]),
      maxFileBytes: undefined,
      shards: undefined,
    });
    return output;
  }

  async *#commit(outputs: readonly NewSstable[], rows: Ledger, hasPurged: boolean): AsyncIterable<Draft<TableEdit>> {
    const passed = this.#passed();
    const halfRead = this.#unread().flatMap(({ sstable, from }) => (from ? sstable : []));
    const guards = hasPurged && halfRead.length > 0 ? await this.#writeGuard() : [];
    for (const sstable of passed) this.#progress.delete(sstable);
    for (const progress of this.#progress.values()) progress.committed = progress.read;
    const spent = this.#guards.filter(({ until }) => !until.some((sstable) => this.#progress.has(sstable)));
    this.#guards = [
      ...this.#guards.filter((guard) => !spent.includes(guard)),
      ...guards.map(({ id }) => ({ id, until: halfRead })),
    ];
    const checkedDirectory = this.#directory;
    const gone = new Set([...passed, ...spent].map(({ id }) => id));
    const outgoing = checkedDirectory.live.filter(({ id }) => gone.has(id));
    const incoming = [...outputs, ...guards];
    const bytesIn = sumOf(passed, ({ components }) => totalBytes(components.values()));
    const ledger = { ...rows, filesIn: passed.length, bytesIn };
    const logKind = replacementLogFor(this.#tree.table, incoming);
    yield (): TableEdit => replacement({ logKind, outgoing, checkedDirectory, ledger }, incoming, this.#context);
    // The neighbours were listed before the first step, so nothing else may have appeared since.
    const expected = new Set([...checkedDirectory.live, ...incoming].map(({ id }) => id));
    const directory = readDirectory(checkedDirectory.path);
    this.#directory = { ...directory, live: directory.live.filter(({ id }) => expected.has(id)) };
  }
}
