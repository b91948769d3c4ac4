import { refused } from "../../../model/errors.ts";
import { parseValues, STARTS_AS_JSON } from "../../listing/metadata/loose-json.ts";
import { badInput, Message } from "./message.ts";
import { readRowsetList, readSharedMetadata } from "./shared-data.ts";
import { numberTasks, readOlderStatus, readPrimaryKeyStatus, readStatus } from "./status.ts";
import type { Tablet } from "./tablet.ts";
import { readPrimaryKeyDump, readTabletMeta } from "./tablet-meta.ts";

/** Apache Doris has the same URLs and similar answers. These keys, and rowset lines that go on to an id, are its own. */
const DORIS = /"(cumulative policy type|compaction policy|missing_rowsets|rowset_id_v2)"\s*:|OVERLAPPING [0-9a-f]{48}/;

function readDocument(document: Message): Tablet {
  if (document.has("tablet_meta")) return readPrimaryKeyDump(document);
  if (document.has("last_version")) return readPrimaryKeyStatus(document);
  if (document.has("rowset_details")) return readStatus(document);
  if (document.has("cumulative point")) return readOlderStatus(document);
  if (document.has("schema") && document.has("tablet_id")) return readTabletMeta(document, "tablet meta");
  if (document.has("id") && document.has("version")) return readSharedMetadata(document);
  const complaint = document.text("msg") ?? document.text("message");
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
  return parseValues(numberTasks(text))
    .flat()
    .map((value) => {
      const document = new Message(value);
      const tablet = readDocument(document);
      return { ...tablet, id: tablet.id ?? document.digits("tablet_id") };
    });
}
