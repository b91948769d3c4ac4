import { setImmediate } from "node:timers/promises";
import { findEngine } from "../engines/registry.ts";
import type { Row, RowColumn, Rows } from "../engines/rows.ts";
import { asFailure, Failure, refused, usage } from "../model/errors.ts";
import { integer, option, TEXT } from "../model/options.ts";
import type { Tree } from "../model/tree.ts";
import { MIB } from "../model/units.ts";
import type { Job, JobContext, Workspace } from "../runtime/jobs.ts";
import { realDisk } from "../storage/disk.ts";
import { type Request, requestFrom } from "./from-code.ts";
import { loadTrees } from "./load.ts";
import { labelOf } from "./names.ts";
import { type Call, callOf, type Operation, type Watcher } from "./operation.ts";
import type { ScanOptions } from "./options.ts";
import type { Scan, ScannedRow } from "./reading-results.ts";
import type { Warning } from "./results.ts";

const BOUND = { ...TEXT, placeholder: "bound" };
const FROM = option("from", "the first key, or for a time series the first time; \\xNN is a byte", BOUND, undefined);
const TO = option("to", "the last key or time, which is included", BOUND, undefined);
const KEY = option(
  "key",
  "one key, or the series with these tags: host=a,dc=b",
  { ...TEXT, placeholder: "key" },
  undefined,
);
const LIMIT = option("limit", "stop after this many rows in all", integer(0), undefined);

const BUFFER_BYTES = 64 * MIB;

/** One tree's rows, yet to be read. */
export interface TreeScan extends Rows {
  readonly tree: Tree;
}

/** Runs jobs in this thread: rows are taken one at a time, and making text of them costs more than the merge. */
function inlineWorkspace(signal?: AbortSignal): Workspace {
  const context: JobContext = {
    disk: realDisk,
    advance(): void {
      if (signal?.aborted) throw new Failure("interrupted", "the scan was interrupted", "Scan again.");
    },
  };
  const run = async <Input, Output>(job: Job<Input, Output>, input: Input): Promise<Output> => job.run(input, context);
  return { ...context, threads: 1, bytesPerThread: BUFFER_BYTES, run };
}

async function rowsOf(tree: Tree, { settings, diagnostics }: Call, workspace: Workspace): Promise<Rows> {
  const engine = findEngine(tree.engine);
  const reader = await engine.openReader?.(tree, settings.over(tree.options), workspace);
  if (reader?.rows) return reader.rows((sentence) => diagnostics.warn(sentence, tree));
  const cause = reader ? `reading the rows of ${engine.title} is not supported` : "it holds only metadata, and no rows";
  throw refused(`${tree.path}: ${cause}`, "`lsmctl inspect` shows its files.");
}

/** `tree`, with as many underscores before it as it takes to differ from every other column. */
function treeColumn(scans: readonly Rows[]): RowColumn {
  const taken = new Set(scans.flatMap(({ columns }) => columns.map(({ name }) => name)));
  let name = "tree";
  while (taken.has(name)) name = `_${name}`;
  return { name, type: "text" };
}

/** The scans, in order, share `--limit`. Where there are several, each row starts with its tree's name. */
function joined(scans: readonly TreeScan[], limit: number, workspace: Workspace): TreeScan[] {
  const label = scans.length > 1 ? treeColumn(scans) : undefined;
  let left = limit;
  function* taken(rows: Iterable<Row>, tree: Tree): Generator<Row> {
    for (const row of rows) {
      workspace.advance(0);
      left--;
      yield label ? [labelOf(tree), ...row] : row;
      if (left === 0) return;
    }
  }
  async function* limited({ batches, tree }: TreeScan): AsyncIterable<Iterable<Row>> {
    if (left === 0) return;
    for await (const rows of batches) {
      yield taken(rows, tree);
      if (left === 0) return;
      // Timers and signals need a turn of the event loop.
      await setImmediate();
    }
  }
  return scans.map((scan) => ({
    tree: scan.tree,
    columns: label ? [label, ...scan.columns] : scan.columns,
    batches: limited(scan),
  }));
}

/** Its result is a stream, so the command and the library each make their own JSON of it. */
export const SCAN: Omit<Operation<TreeScan[], never>, "json"> = {
  options: [FROM, TO, KEY, LIMIT],
  async run(call: Call, watcher: Watcher): Promise<TreeScan[]> {
    if (call.every(KEY).length > 1)
      throw usage("--key is given more than once", "Give it once, with commas between a series' tags.");
    const trees = await loadTrees({ ...call, skipsDerived: true });
    return watcher(async ({ signal }) => {
      const workspace = inlineWorkspace(signal);
      const open = async (tree: Tree): Promise<TreeScan> => ({ tree, ...(await rowsOf(tree, call, workspace)) });
      const scans = await call.diagnostics.eachTree(trees, open);
      return joined(scans, call.settings.get(LIMIT) ?? Number.POSITIVE_INFINITY, workspace);
    });
  },
};

/** The library's form. A stream has no place for a list of errors, so the first tree that fails ends it. */
export function scanFromCode(inherited: Request, options: ScanOptions): Scan {
  let call: Call | undefined;
  return {
    get warnings(): readonly Warning[] {
      return call?.diagnostics.json().warnings ?? [];
    },
    async *[Symbol.asyncIterator](): AsyncIterator<ScannedRow> {
      const { paths, values } = requestFrom(SCAN.options, inherited, options);
      call = callOf(paths, values);
      try {
        const scans = await SCAN.run(call, (work) => work({ signal: options.signal }));
        const [error] = call.diagnostics.errors;
        if (error) throw new Failure(error.kind, error.message, error.nextStep);
        for (const { columns, batches } of scans) {
          for await (const rows of batches) {
            for (const row of rows) yield Object.fromEntries(columns.map(({ name }, at) => [name, row[at]]));
          }
        }
      } catch (error) {
        throw asFailure(error) ?? error;
      }
    },
  };
}
