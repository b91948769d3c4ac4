// Which files a rollup has to take together, and what it does to their rows.
import type { ValueType } from "../../../formats/parquet/types.ts";
import { refused } from "../../../model/errors.ts";
import type { Task } from "../../../model/plan.ts";
import { overlapClusters } from "../../../model/runs.ts";
import type { Settings } from "../../../model/settings.ts";
import type { Span } from "../../../model/span.ts";
import { floorDivide, NANOS_PER, secondsToNanos, showInstant } from "../../../model/time.ts";
import type { SstFile } from "../../../model/tree.ts";
import { showDuration } from "../../../model/units.ts";
import { expiryOf } from "../../../strategies/windows/expiry.ts";
import { cutAtSize, MAX_OUTPUT_FILE_SIZE } from "../../../strategies/windows/output.ts";
import { metaOf, partitionRule, type Region, type RegionTree, rowSource } from "../metadata/region.ts";
import { AGGREGATE, type Aggregate, ROLLUP } from "../options.ts";
import type { Age } from "../read/order.ts";
import { parseSchema, type TableColumn } from "../read/schema.ts";

/** The oldest first. Each border is the start of a step, so that no step is rolled up in part. */
export function agesOf({ schema, metricPart }: Region, settings: Settings): Age[] {
  const rules = metricPart === "metadata" ? [] : (settings.flag(ROLLUP) ?? []);
  const inUnits = (seconds: number): bigint => secondsToNanos(seconds) / NANOS_PER[schema.timeUnit];
  return rules.map((rule) => {
    const step = inUnits(rule.step);
    return { before: floorDivide(inUnits(Math.floor(settings.now) - rule.age), step) * step, step };
  });
}

function suits(aggregate: Aggregate, { type, typeName }: TableColumn): boolean {
  const numbers: ValueType["kind"][] = ["integer", "float", "decimal"];
  if (aggregate === "sum" || aggregate === "mean") return numbers.includes(type.kind);
  return aggregate === "first" || aggregate === "last" || type.kind !== "binary" || typeName === "Binary";
}

/** By column id, for the fields that do not simply keep the last row's value. Throws if a named field does not suit. */
export function aggregatesOf(region: Region, settings: Settings): Map<number, Aggregate> {
  const rules = settings.flag(AGGREGATE) ?? [];
  const { fields } = parseSchema(rowSource(region, [], "append").metadataJson);
  const general = rules.find(({ column }) => column === undefined)?.aggregate ?? "last";
  // With another value there, a row could belong to another region, and queries would not look for it in this one.
  const rule = partitionRule(region).text;
  const partitions = ({ name }: TableColumn): boolean => rule?.includes(JSON.stringify({ Column: name })) ?? false;
  const suited = fields.filter((field) => suits(general, field) && !partitions(field));
  const chosen = new Map(suited.map(({ id }) => [id, general]));
  for (const { column, aggregate } of rules.filter((rule) => rule.column !== undefined)) {
    const field = fields.find(({ name }) => name === column);
    if (!field) {
      throw refused(
        `${region.path}: --aggregate names ${column}, which is no field of this table`,
        `Name one of ${region.schema.fields.join(", ")}, or pick the tables that have it with --tree.`,
      );
    }
    if (!suits(aggregate, field))
      throw refused(
        `${region.path}: ${column} is of the type ${field.typeName}, which has no ${aggregate}`,
        "Give first or last for it.",
      );
    if (aggregate !== "last" && partitions(field))
      throw refused(
        `${region.path}: the table is partitioned on ${column}, so its values have to stay`,
        "Give last for it.",
      );
    chosen.set(field.id, aggregate);
  }
  return new Map([...chosen].filter(([, aggregate]) => aggregate !== "last"));
}

/** A file's times, with each end that has aged moved out to the border of its step. */
function inWholeSteps({ min, max }: Span<bigint>, ages: readonly Age[]): Span<bigint> {
  const stepAt = (time: bigint): bigint => ages.find(({ before }) => time < before)?.step ?? 1n;
  const startOf = (time: bigint): bigint => floorDivide(time, stepAt(time)) * stepAt(time);
  return { min: startOf(min), max: startOf(max) + stepAt(max) - 1n };
}

/**
 * A task for each set of files that share steps, whether or not it has rows to remove. A version of a row that was left
 * outside would show again once the newer one had gone. Sets that have expired whole are left to be dropped.
 */
export function rollupTasks(tree: RegionTree, settings: Settings, windowSeconds?: number): Task[] {
  const { region } = tree;
  const ages = agesOf(region, settings);
  if (ages.length === 0) return [];
  const timeIn = (file: SstFile): Span<bigint> => metaOf(region, file.id).time;
  const aged = tree.files.filter((file) => timeIn(file).min < ages[ages.length - 1].before);
  const expired = new Set(expiryOf(tree, settings).files);
  const rules = settings.flag(ROLLUP) ?? [];
  const borders = ages.map(({ before }) => showInstant(before * NANOS_PER[region.schema.timeUnit]));
  const steps = rules.map(({ step }, at) => `every ${showDuration(step)} before ${borders[at]}`);
  const reason = `keeps one row a series ${steps.join(", and ")}`;
  const output = { ...cutAtSize(settings.get(MAX_OUTPUT_FILE_SIZE)), windowSeconds };
  return overlapClusters(aged, (file) => inWholeSteps(timeIn(file), ages))
    .filter((inputs) => !inputs.every((file) => expired.has(file)))
    .map((inputs) => ({ kind: "merge", rule: "rollup", rollsUp: true, inputs, reason, output }));
}
