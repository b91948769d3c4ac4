// One column of the table in some rows, also where only the series key holds it.
import type { Column } from "../../../formats/parquet/column.ts";
import type { Codecs } from "../../../formats/parquet/page-reader.ts";
import { type Cell, cellToValue, type Field, storageOf, type Value } from "../../../formats/parquet/types.ts";
import { loadColumn } from "./columns.ts";
import { decodeLabel, decodeTag } from "./keys.ts";
import type { Target } from "./layout.ts";
import type { RowRange } from "./source.ts";
import { FROM_END } from "./sst.ts";

interface Loaded {
  readonly stored: Column;
  /** The cells are series keys. */
  readonly isInKey: boolean;
  valueIn(cell: Cell): Value | null;
}

export function loadValues(range: RowRange, { id, type }: Field, { schema, fields }: Target, codecs: Codecs): Loaded {
  const position = fields.findIndex((field) => field.id === id);
  const isInKey = position < 0;
  const at = isInKey ? fields.length + FROM_END.key : position;
  const { tags } = schema;
  const types = tags.slice(0, tags.findIndex((tag) => tag.id === id) + 1).map((tag) => tag.type);
  const valueIn = (cell: Cell): Value | null => {
    if (!isInKey) return cellToValue(cell, type, storageOf(type).physical);
    return schema.sparse ? decodeLabel(cell as Uint8Array, id, tags) : decodeTag(cell as Uint8Array, types);
  };
  return { stored: loadColumn([range], at, fields[at], codecs), isInKey, valueIn };
}
