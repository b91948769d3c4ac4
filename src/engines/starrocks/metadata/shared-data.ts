import * as z from "zod/mini";
import { Cursor } from "../../../formats/cursor.ts";
import { checked, listOf, optional, orElse } from "../../../formats/shape.ts";
import { readTable } from "../../../formats/text-table.ts";
import type { SstFile } from "../../../model/tree.ts";
import { decodeProtobuf } from "./protobuf.ts";
import { sliceOf } from "./snapshot.ts";
import {
  badInput,
  COUNT,
  CUMULATIVE_POINT,
  DIGITS,
  PRESENT,
  placed,
  read,
  schemaOptions,
  TABLET_SCHEMA,
  type Tablet,
  type TabletSchema,
  TEXT,
} from "./tablet.ts";

const BUNDLE_TAIL_BYTES = 8;

/** A `TabletMetadataPB`. Its `compaction_inputs` are garbage, not live rowsets. */
const TABLET_METADATA = z.object({
  id: DIGITS,
  version: DIGITS,
  schema: optional(TABLET_SCHEMA),
  cumulative_point: CUMULATIVE_POINT,
  rowsets: listOf(
    z.object({
      id: DIGITS,
      data_size: orElse(COUNT, 0),
      num_rows: optional(COUNT),
      num_dels: optional(COUNT),
      segments: listOf(z.unknown()),
      overlapped: orElse(z.boolean(), false),
      delete_predicate: PRESENT,
    }),
  ),
});

const BUNDLE = z.object({
  schemas: listOf(z.object({ key: optional(DIGITS), value: optional(TABLET_SCHEMA) })),
  tablet_to_schema: listOf(z.object({ key: optional(DIGITS), value: optional(DIGITS) })),
  tablet_meta_pages: listOf(
    z.object({ key: optional(DIGITS), value: z.object({ offset: orElse(COUNT, 0), size: COUNT }) }),
  ),
});

/** A row of `list_rowsets`. */
const LISTED_ROWSET = z.object({
  id: DIGITS,
  size: COUNT,
  rows: optional(COUNT),
  segments: COUNT,
  overlapped: orElse(TEXT, ""),
  delete_predicate: PRESENT,
});

/** `bundledSchema` is for a tablet in a bundle, which stores it apart. */
export function readSharedMetadata(document: unknown, bundledSchema?: TabletSchema): Tablet {
  const meta = read(TABLET_METADATA, document);
  const files = meta.rowsets.map(
    (rowset, place): SstFile => ({
      ...placed(rowset.id, place),
      bytes: rowset.data_size,
      rows: rowset.num_rows,
      versionFacts: {
        segments: rowset.segments.length,
        overlapping: rowset.overlapped,
        deleteVersion: rowset.delete_predicate,
        deletedRows: rowset.num_dels,
      },
    }),
  );
  return {
    id: meta.id,
    format: "shared-data metadata",
    files,
    facts: { sharedData: true, cumulativePoint: meta.cumulative_point },
    options: schemaOptions(bundledSchema ?? meta.schema),
    details: { version: meta.version },
  };
}

export function readSharedFile(bytes: Buffer): Tablet {
  return readSharedMetadata(decodeProtobuf(bytes, "TabletMetadataPB"));
}

/** bundle := TabletMetadataPB* BundleTabletMetadataPB length:u64le. The schemas are stored once, in the last part. */
export function readBundle(bytes: Buffer): Tablet[] {
  const end = Math.max(0, bytes.length - BUNDLE_TAIL_BYTES);
  const start = end - Number(new Cursor(bytes, end).u64le());
  const bundle = read(BUNDLE, decodeProtobuf(sliceOf(bytes, start, end), "BundleTabletMetadataPB"));
  const schemas = new Map(bundle.schemas.map(({ key, value }) => [key, value]));
  const schemaIds = new Map(bundle.tablet_to_schema.map(({ key, value }) => [key, value]));
  let unread = start;
  return bundle.tablet_meta_pages.map(({ key: tabletId, value: { offset, size } }) => {
    unread -= size;
    if (unread < 0) throw badInput("its tablets take more bytes than it has");
    const meta = decodeProtobuf(sliceOf(bytes, offset, offset + size), "TabletMetadataPB");
    return readSharedMetadata(meta, schemas.get(schemaIds.get(tabletId)));
  });
}

function countKnownHeadings(cells: readonly string[]): number {
  const known = cells.map((cell) => cell.toLowerCase()).filter((name) => Object.hasOwn(LISTED_ROWSET.shape, name));
  return known.includes("id") ? known.length : 0;
}

/** The result of `SELECT * FROM TABLE(list_rowsets(tablet, version))`, as a SQL client prints it. */
export function readRowsetList(text: string): Tablet {
  const { headings, rows } = readTable(text, countKnownHeadings);
  const files = rows.map(({ line, cells }, place): SstFile => {
    const filled = headings.map((heading, at) => [
      heading.toLowerCase(),
      /^(null|)$/i.test(cells[at]) ? undefined : cells[at],
    ]);
    const row = checked(LISTED_ROWSET, Object.fromEntries(filled), (fault) => badInput(`line ${line}: ${fault}`));
    return {
      ...placed(row.id, place),
      bytes: row.size,
      rows: row.rows,
      versionFacts: {
        segments: row.segments,
        overlapping: /^(1|true)$/i.test(row.overlapped),
        deleteVersion: row.delete_predicate,
      },
    };
  });
  return { format: "list_rowsets", files, facts: { sharedData: true }, options: {} };
}
