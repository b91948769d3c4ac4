// A region's live rows for `scan`: the same merge as `verify` sums, with each batch's columns copied out of the kernel.
import { type Column, loadCell } from "../../../formats/parquet/column.ts";
import { type Address, intsAt, kernel, longsAt } from "../../../formats/parquet/kernel.ts";
import { cellToValue, type Field, storageOf, type Value } from "../../../formats/parquet/types.ts";
import { NONE, OP_DELETE } from "../../../kernels/parquet/shared.ts";
import { decoding } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { overlaps, type Span } from "../../../model/span.ts";
import { floorDivide, NANOS_PER } from "../../../model/time.ts";
import { MIB } from "../../../model/units.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import type { Store } from "../../../storage/store.ts";
import { chosenTimes } from "../../../strategies/windows/range.ts";
import type { Datum, Row, RowColumn, Rows } from "../../rows.ts";
import { mapBatches, type OrderedBatch } from "./batches.ts";
import { chooseColumns, mapColumns } from "./columns.ts";
import { columnsIn, compile, type Filter, seriesFilter } from "./filters.ts";
import { decodeLabel } from "./keys.ts";
import { type Target, targetOf } from "./layout.ts";
import { describeColumn, notationOf } from "./notation.ts";
import { ALL_TIME } from "./order.ts";
import { queryRules, stagedSets } from "./scan.ts";
import { parseSchema, type TableColumn, timeUnitOf } from "./schema.ts";
import { FROM_END, type RowSource } from "./sst.ts";

/** A merge holds one column of a batch at a time and a scan all of them, so each gets a share of this. */
const BYTES_FOR_ALL_COLUMNS = 128 * MIB;
const LEAST_BATCH_BYTES = 2 * MIB;

/** One column of a batch: for each row an id or NONE, and the value that each id stands for. */
interface Values {
  readonly ids: Int32Array;
  valueOf(id: number): Value | null;
}

function copyOut(column: Column, reader: Address, count: number, { type }: Field): Values {
  const gathered = kernel.allocate(4 * count);
  kernel.gather(column.ids, reader, count, gathered);
  const ids = intsAt(gathered, count).slice();
  const { physical } = storageOf(type);
  const cellsAt = kernel.poolCells(column.pool);
  if (column.holdsBytes) {
    const cells = new Array<Uint8Array>(kernel.poolSize(column.pool));
    for (const id of ids) if (id !== NONE) cells[id] ??= loadCell(cellsAt + 8 * id, true) as Uint8Array;
    return { ids, valueOf: (id: number): Value => cellToValue(cells[id], type, physical) };
  }
  const cells = new BigUint64Array(longsAt(cellsAt, kernel.poolSize(column.pool)).slice().buffer);
  return { ids, valueOf: (id: number): Value => cellToValue(cells[id], type, physical) };
}

/** Applies a function to the value in a row. Neighbouring rows often share one, and then it is called once. */
function byRow<T>({ ids, valueOf: valueWith }: Values, use: (value: Value | null) => T): (row: number) => T {
  let lastId: number | undefined;
  let last: T;
  return (row) => {
    const id = ids[row];
    if (id !== lastId) last = use(id === NONE ? null : valueWith(id));
    lastId = id;
    return last;
  };
}

/** With sparse keys a tag has no column of its own, and is read from the series key. */
async function loadValues(
  wanted: readonly Field[],
  batch: OrderedBatch,
  target: Target,
  workspace: Workspace,
): Promise<Map<Field, Values>> {
  const choices = chooseColumns(target, batch.ranges);
  const key = choices[choices.length + FROM_END.key];
  const origins = wanted.map(({ id }) => choices.find(({ field }) => field.id === id) ?? key);
  const columns = [...new Set(origins)];
  const copy = (column: Column, reader: Address, { field }: { field: Field }): Values =>
    copyOut(column, reader, batch.rowsOut, field);
  const loaded = await mapColumns({ ...batch, columns }, workspace, () => copy);
  return new Map(
    wanted.map((field, at) => {
      const values = loaded[columns.indexOf(origins[at])];
      if (origins[at] !== key) return [field, values];
      const label = (id: number): Value | null =>
        decodeLabel(values.valueOf(id) as Uint8Array, field.id, target.schema.tags);
      return [field, { ids: values.ids, valueOf: label }];
    }),
  );
}

interface ShownColumn extends RowColumn {
  readonly field: Field;
  show(value: Value): Datum;
}

/** The filter's columns are read first, so that a batch without a chosen row costs no more. */
async function rowsOf(
  batch: OrderedBatch,
  { target, shown, filter }: { target: Target; shown: readonly ShownColumn[]; filter: Filter },
  workspace: Workspace,
): Promise<Iterable<Row>> {
  if (batch.rowsOut === 0) return [];
  const tested = await loadValues(columnsIn(filter), batch, target, workspace);
  const isChosen = compile(filter, (column, test) => byRow(tested.get(column) as Values, test));
  let first = 0;
  while (first < batch.rowsOut && !isChosen(first)) first++;
  if (first === batch.rowsOut) return [];
  const others = shown.map(({ field }) => field).filter((field) => !tested.has(field));
  const values = new Map([...tested, ...(await loadValues(others, batch, target, workspace))]);
  const readers = shown.map(({ field, show }) =>
    byRow(values.get(field) as Values, (value) => (value === null ? null : show(value))),
  );
  return (function* (): Generator<Row> {
    for (let row = first; row < batch.rowsOut; row++) if (isChosen(row)) yield readers.map((read) => read(row));
  })();
}

/** `--from` and `--to` in the unit of the time column. */
function chosenSpan(settings: Settings, time: TableColumn): Span<bigint> {
  const { from, to } = chosenTimes(settings);
  const nanos = NANOS_PER[timeUnitOf(time)];
  return {
    min: from === undefined ? ALL_TIME.min : -floorDivide(-from, nanos),
    max: to === undefined ? ALL_TIME.max : floorDivide(to, nanos),
  };
}

function versionColumns({ fields }: Target): ShownColumn[] {
  const sequence = fields[fields.length + FROM_END.sequence];
  const op = fields[fields.length + FROM_END.op];
  const showOp = (value: Value): Datum => (value === BigInt(OP_DELETE) ? "delete" : "put");
  return [
    { name: sequence.name, type: "UInt64", isNumeric: true, field: sequence, show: String },
    { name: op.name, type: "String", field: op, show: showOp },
  ];
}

interface RowRequest {
  readonly store: Store;
  /** The region or the file, for messages. */
  readonly path: string;
  readonly source: RowSource;
  /** Adds each row's sequence, and whether it is a put or a delete. */
  readonly showsVersions?: boolean;
}

/** Tags, time and fields. Sets of overlapping files follow each other in time; within one, rows go by series and time. */
export function sourceRows(request: RowRequest, settings: Settings, workspace: Workspace): Rows {
  const { store, path, source } = request;
  const target = decoding(path, () => targetOf(parseSchema(source.metadataJson), "flat"));
  const { schema } = target;
  const only = chosenSpan(settings, schema.time);
  const filters: Filter[] = [];
  if (settings.flags.key !== undefined) filters.push(seriesFilter(settings.flags.key, schema, path));
  const shown: ShownColumn[] = [
    ...[...schema.tags, schema.time, ...schema.fields].map((field) => ({
      ...describeColumn(field),
      field,
      show: notationOf(field),
    })),
    ...(request.showsVersions ? versionColumns(target) : []),
  ];
  const share = Math.max(LEAST_BATCH_BYTES, Math.floor(BYTES_FOR_ALL_COLUMNS / target.fields.length));
  const narrow = { ...workspace, bytesPerThread: Math.min(share, workspace.bytesPerThread) };

  async function* batches(): AsyncIterable<Iterable<Row>> {
    // A row hides only rows of its own time, so the other files do not matter.
    const inputs = source.inputs.filter(({ time }) => only.min <= only.max && overlaps(time, only));
    const rules = { ...queryRules(source.mode), only };
    for await (const sources of stagedSets(store, { ...source, inputs }, target)) {
      const pass = { sources, target, rules, versions: sources.length };
      yield* mapBatches(pass, narrow, 1, (batch) => rowsOf(batch, { target, shown, filter: { all: filters } }, narrow));
    }
  }
  return { columns: shown, batches: batches() };
}
