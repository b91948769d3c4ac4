import * as z from "zod/mini";
import { parseValues, STARTS_AS_JSON } from "../../../formats/loose-json.ts";
import { OBJECT, optional } from "../../../formats/shape.ts";
import { refused } from "../../../model/errors.ts";
import { readRowsetList, readSharedMetadata } from "./shared-data.ts";
import { numberTasks, readOlderStatus, readPrimaryKeyStatus, readStatus } from "./status.ts";
import { badInput, DIGITS, read, type Tablet, TEXT } from "./tablet.ts";
import { readPrimaryKeyDump, readTabletMeta, TABLET_META } from "./tablet-meta.ts";

/** Apache Doris has the same URLs and similar answers. These keys, and rowset lines that go on to an id, are its own. */
const DORIS = /"(cumulative policy type|compaction policy|missing_rowsets|rowset_id_v2)"\s*:|OVERLAPPING [0-9a-f]{48}/;

const WITH_TABLET_ID = z.object({ tablet_id: optional(DIGITS) });
const ERROR_ANSWER = z.object({ msg: optional(TEXT), message: optional(TEXT) });

/** Tells the kinds of document apart by the members that only one of them has. */
function readDocument(document: Record<string, unknown>): Tablet {
  const has = (name: string): boolean => (document[name] ?? undefined) !== undefined;
  if (has("tablet_meta")) return readPrimaryKeyDump(document);
  if (has("last_version")) return readPrimaryKeyStatus(document);
  if (has("rowset_details")) return readStatus(document);
  if (has("cumulative point")) return readOlderStatus(document);
  if (has("schema") && has("tablet_id")) return readTabletMeta(read(TABLET_META, document), "tablet meta");
  if (has("id") && has("version")) return readSharedMetadata(document);
  const answer = read(ERROR_ANSWER, document);
  const complaint = answer.msg ?? answer.message;
  throw badInput(
    complaint ? `the server answered "${complaint.slice(0, 200)}"` : "it is not a tablet's status or metadata",
  );
}

/** One tablet's JSON, several in a list or one after another, or the table that `list_rowsets` gives. */
export function readDumps(text: string): Tablet[] {
  if (text.trim() === "") throw badInput("the file is empty");
  if (DORIS.test(text)) {
    throw refused(
      "this comes from Apache Doris, whose policies and requests differ from StarRocks's",
      "Describe the rowsets in a listing for a what-if plan.",
    );
  }
  if (!STARTS_AS_JSON.test(text)) return [readRowsetList(text)];
  return parseValues(numberTasks(text), badInput)
    .flat()
    .map((value) => {
      const document = read(OBJECT, value);
      const tablet = readDocument(document);
      return { ...tablet, id: tablet.id ?? read(WITH_TABLET_ID, document).tablet_id };
    });
}
