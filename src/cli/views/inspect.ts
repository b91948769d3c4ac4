import { sumOf } from "../../model/collections.ts";
import { hull } from "../../model/span.ts";
import { type Tree, totalBytes } from "../../model/tree.ts";
import { counted } from "../../model/units.ts";
import { namesOf } from "../../operations/names.ts";
import { type Block, dim, facts, indented, labelled, line, sections, styled } from "../terminal/blocks.ts";
import { fileColumns, showTimeSpan, strayColumns } from "./files.ts";
import { shortTable } from "./lists.ts";
import { optionFacts, readableOptions } from "./options.ts";
import {
  fitsInSections,
  heading,
  NARROW_DOWN,
  numberColumn,
  optional,
  showFiles,
  showPath,
  sizeColumn,
  textColumn,
  treeColumn,
} from "./trees.ts";

function rowsOf({ files }: Tree): number | undefined {
  return files.every((file) => file.rows !== undefined) ? sumOf(files, (file) => file.rows ?? 0) : undefined;
}

function viewTree(tree: Tree, above: Tree | undefined, all: boolean): Block[] {
  const { files, missing = [], unreferenced = [] } = tree;
  const rows = rowsOf(tree);
  const comparable = above && Object.keys(above.options).every((name) => name in tree.options);
  const about = facts([
    ["path", showPath(tree.path)],
    ["strategy", tree.strategy],
    ...Object.entries(tree.details ?? {}),
    ...optionFacts(readableOptions(tree, all), comparable ? readableOptions(above, all) : undefined),
    ["live", showFiles(files) + (rows ? `, ${counted(rows, "row")}` : "")],
  ]);
  const strays = shortTable(unreferenced, strayColumns("UNREFERENCED FILE"), all, "file");
  const body = sections([
    [about],
    shortTable(
      files.toSorted((a, b) => a.level - b.level),
      fileColumns(tree),
      all,
      "file",
    ),
    missing.length > 0 ? [labelled(styled("red", "Missing from disk:"), namesOf(missing, all, 10))] : [],
    strays.length > 0
      ? [
          ...strays,
          line(
            dim(
              `Nothing refers to ${showFiles(unreferenced)}: see \`lsmctl ${tree.isDerived ? "du" : "plan --remove-orphans"}\`.`,
            ),
          ),
        ]
      : [],
  ]);
  return [heading(tree), indented(body)];
}

function timeSpanOf({ files }: Tree): string | undefined {
  const spans = files.flatMap((file) => file.time ?? []);
  return spans.length > 0 ? showTimeSpan(hull(spans)) : undefined;
}

export function viewInspect(trees: readonly Tree[], all: boolean): Block[] {
  if (fitsInSections(trees, all)) return sections(trees.map((tree, i) => viewTree(tree, trees[i - 1], all)));
  const overview = shortTable(
    trees,
    [
      treeColumn((tree) => tree),
      textColumn("STRATEGY", (tree) => tree.strategy),
      numberColumn("FILES", (tree) => tree.files.length),
      sizeColumn("SIZE", (tree) => totalBytes(tree.files)),
      numberColumn("ROWS", rowsOf),
      numberColumn("MISSING", (tree) => tree.missing?.length || undefined),
      numberColumn("UNREFERENCED", (tree) => tree.unreferenced?.length || undefined),
      optional(textColumn("TIME (UTC)", timeSpanOf)),
    ],
    all,
    "tree",
  );
  const total = `${counted(trees.length, "tree")}, ${showFiles(trees.flatMap((tree) => tree.files))}.`;
  return sections([overview, [line(total), NARROW_DOWN]]);
}
