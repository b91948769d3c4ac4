import { Cursor } from "../../../formats/cursor.ts";
import type { SstFile } from "../../../model/tree.ts";
import { readTable } from "../../listing/metadata/from-table.ts";
import { badInput, Message } from "./message.ts";
import { decodeProtobuf } from "./protobuf.ts";
import { BUNDLE, SHARED_METADATA } from "./schemas.ts";
import { sliceOf } from "./snapshot.ts";
import { placed, pointOf, schemaOptions, type Tablet } from "./tablet.ts";

const BUNDLE_TAIL_BYTES = 8;

/** A `TabletMetadataPB`. Its `compaction_inputs` are garbage, not live rowsets. */
export function readSharedMetadata(meta: Message, schema: Message | undefined = meta.child("schema")): Tablet {
  const files = meta.children("rowsets").map(
    (rowset, place): SstFile => ({
      ...placed(rowset.digits("id") ?? rowset.missing("id"), place),
      bytes: rowset.count("data_size") ?? 0,
      rows: rowset.count("num_rows"),
      versionFacts: {
        segments: rowset.list("segments").length,
        overlapping: rowset.flag("overlapped") ?? false,
        deleteVersion: rowset.has("delete_predicate"),
        deletedRows: rowset.count("num_dels"),
      },
    }),
  );
  return {
    id: meta.digits("id") ?? meta.missing("id"),
    format: "shared-data metadata",
    files,
    facts: { sharedData: true, cumulativePoint: pointOf(meta.digits("cumulative_point")) },
    options: schemaOptions(schema),
    details: { version: meta.digits("version") ?? meta.missing("version") },
  };
}

export function readSharedFile(bytes: Buffer): Tablet {
  return readSharedMetadata(new Message(decodeProtobuf(bytes, SHARED_METADATA)));
}

/** bundle := TabletMetadataPB* BundleTabletMetadataPB length:u64le. The schemas are stored once, in the last part. */
export function readBundle(bytes: Buffer): Tablet[] {
  const end = Math.max(0, bytes.length - BUNDLE_TAIL_BYTES);
  const start = end - Number(new Cursor(bytes, end).u64le());
  const bundle = new Message(decodeProtobuf(sliceOf(bytes, start, end), BUNDLE));
  const schemas = new Map(bundle.children("schemas").map((entry) => [entry.digits("key"), entry.child("value")]));
  const schemaIds = new Map(
    bundle.children("tablet_to_schema").map((entry) => [entry.digits("key"), entry.digits("value")]),
  );
  let unread = start;
  return bundle.children("tablet_meta_pages").map((entry) => {
    const page = entry.child("value") ?? entry.missing("value");
    const [offset, size] = [page.count("offset") ?? 0, page.count("size") ?? page.missing("size")];
    unread -= size;
    if (unread < 0) throw badInput("its tablets take more bytes than it has");
    const meta = new Message(decodeProtobuf(sliceOf(bytes, offset, offset + size), SHARED_METADATA));
    return readSharedMetadata(meta, schemas.get(schemaIds.get(entry.digits("key"))) ?? meta.child("schema"));
  });
}

/** The result of `SELECT * FROM TABLE(list_rowsets(tablet, version))`, as a SQL client prints it. */
export function readRowsetList(text: string): Tablet {
  const { headings, rows } = readTable(text);
  const files = rows.map(({ line, cells }, place): SstFile => {
    const filled = headings.map((heading, at) => [
      heading.toLowerCase(),
      /^(null|)$/i.test(cells[at]) ? undefined : cells[at],
    ]);
    const row = new Message(Object.fromEntries(filled), `line ${line}`);
    return {
      ...placed(row.digits("id") ?? row.missing("id"), place),
      bytes: row.count("size") ?? row.missing("size"),
      rows: row.count("rows"),
      versionFacts: {
        segments: row.count("segments") ?? row.missing("segments"),
        overlapping: /^(1|true)$/i.test(row.text("overlapped") ?? ""),
        deleteVersion: row.has("delete_predicate"),
      },
    };
  });
  return { format: "list_rowsets", files, facts: { sharedData: true }, options: {} };
}
