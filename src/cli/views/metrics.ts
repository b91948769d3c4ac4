import type { TreeStats } from "../../compaction/stats.ts";
import { printable } from "../../model/text.ts";
import { MEASURES } from "../../operations/measures.ts";

/** A spreadsheet runs a cell that starts like a formula, so that gets an apostrophe in front. */
export function csvText(text: string): string {
  const safe = printable(text).replace(/^(?=\s*[=+\-@＝＋－＠])/, "'");
  // Where `;` separates cells, quotes protect nothing in the middle of a line.
  const guarded = safe.replace(/;(?=[\s"]*[=+\-@＝＋－＠])/g, ";'");
  return /[",;]/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}

export function toCsv(trees: readonly TreeStats[]): string {
  const header = ["engine", "name", "path", "strategy", ...MEASURES.map(({ name }) => name)];
  const rows = trees.map((stats) => [
    ...[stats.tree.engine, stats.tree.name, stats.tree.path, stats.strategy].map(csvText),
    ...MEASURES.map((measure) => measure.of(stats) ?? ""),
  ]);
  return [header, ...rows].map((row) => `${row.join(",")}\n`).join("");
}

function labelsOf({ tree }: TreeStats): string {
  const labels = Object.entries({ engine: tree.engine, tree: tree.name, path: tree.path });
  return `{${labels.map(([name, value]) => `${name}="${printable(value).replace(/["\\]/g, "\\$&")}"`).join(",")}}`;
}

function gauge(name: string, meaning: string, samples: readonly string[]): string[] {
  const metric = `lsmctl_${name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`)}`;
  const help = `${meaning[0].toUpperCase()}${meaning.slice(1)}.`;
  if (samples.length === 0) return [];
  return [`# HELP ${metric} ${help}`, `# TYPE ${metric} gauge`, ...samples.map((sample) => metric + sample)];
}

/** The Prometheus text format. A figure that an engine does not record has no sample. */
export function toPrometheus(trees: readonly TreeStats[], unreadable: number): string {
  const labels = trees.map(labelsOf);
  const lines = MEASURES.flatMap((measure) => {
    const values = trees.map((stats) => measure.of(stats));
    return gauge(
      measure.name,
      measure.meaning,
      values.flatMap((value, i) => (value === undefined ? [] : `${labels[i]} ${value}`)),
    );
  });
  return `${[...lines, ...gauge("unreadableTrees", "trees that could not be read", [` ${unreadable}`])].join("\n")}\n`;
}
