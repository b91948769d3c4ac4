import type { Key, Span } from "../../model/span.ts";
import { secondsToNanos, showInstant } from "../../model/time.ts";
import type { Layout, SstFile, StrayFile, Tree } from "../../model/tree.ts";
import { rawKey } from "../../operations/inspect.ts";
import type { ColumnOf } from "../terminal/blocks.ts";
import { numberColumn, optional, showPath, sizeColumn, textColumn } from "./trees.ts";

export function showKey(tree: Tree, key: Key): string {
  return tree.showKey?.(key) ?? rawKey(key);
}

/** `2025-01-31 12:00:00 → 12:59:59`: to the second, and with the date once where it is the same. */
export function showTimeSpan(span: Span<bigint>): string {
  return showEnds(span).join(" → ");
}

export function showEnds({ min, max }: Span<bigint>): [start: string, end: string] {
  const start = showSecond(min);
  const end = showSecond(max);
  const date = start.slice(0, "2025-01-31 ".length);
  return [start, end.startsWith(date) && end.includes(" ") ? end.slice(date.length) : end];
}

export function showSecond(nanos: bigint): string {
  return showInstant(nanos).replace(/\.\d+$/, "");
}

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** A UUID is known by its first eight digits wherever no other file of the tree starts with them. */
export function shortIdsOf(tree: Tree): (file: SstFile) => string {
  const uses = new Map<string, number>();
  for (const { id } of tree.files) uses.set(id.slice(0, 8), (uses.get(id.slice(0, 8)) ?? 0) + 1);
  return ({ id }) => (UUID.test(id) && uses.get(id.slice(0, 8)) === 1 ? id.slice(0, 8) : id);
}

const KEY_NAMES: Readonly<Record<Layout, string>> = {
  windows: "KEY",
  levels: "KEY",
  tiers: "TOKEN",
  versions: "VERSION",
};

export function fileColumns(tree: Tree): ColumnOf<SstFile>[] {
  const byTime = tree.layout === "windows" || tree.layout === "tiers" || !tree.files.some((file) => file.keys);
  const time = textColumn<SstFile>("TIME (UTC)", (file) => file.time && showTimeSpan(file.time), "cut");
  const keys = (["min", "max"] as const).map((end) =>
    textColumn<SstFile>(
      `${end === "min" ? "FIRST" : "LAST"} ${KEY_NAMES[tree.layout]}`,
      (file) => file.keys && showKey(tree, file.keys[end]),
      "cut",
    ),
  );
  return [
    textColumn("FILE", (file) => file.id, "cut"),
    numberColumn("LEVEL", (file) => file.level),
    sizeColumn("SIZE", (file) => file.bytes),
    numberColumn("ROWS", (file) => file.rows),
    ...(byTime ? [{ ...time, fit: undefined }] : keys),
    optional(
      textColumn("EXPIRES (UTC)", ({ cellFacts }) =>
        cellFacts?.expiresAt === undefined ? undefined : showSecond(secondsToNanos(cellFacts.expiresAt)),
      ),
    ),
    optional(numberColumn("TOMBSTONES", (file) => file.tombstones || undefined)),
    ...(byTime ? keys : [time]).map(optional),
  ];
}

export function strayColumns(title: string): ColumnOf<StrayFile>[] {
  return [textColumn(title, (file) => showPath(file.path), "cut"), sizeColumn("SIZE", (file) => file.bytes)];
}
