// The forms in which a nested value is given whole. A null member is left out of JSON, since a file does not tell it
// from one that the document never had.

import { isUtf8 } from "node:buffer";
import {
  isJsonb,
  type JsonbValue,
  jsonbArray,
  jsonbBytes,
  jsonbObject,
  jsonbScalar,
  jsonbText,
  jsonbValue,
} from "../../../formats/jsonb.ts";
import type { Builder } from "../../../formats/parquet/assemble.ts";
import { unsupported, type Value, type ValueType } from "../../../formats/parquet/types.ts";
import { printerOf, textOf } from "./casts.ts";
import { floatText } from "./float-text.ts";
import type { Variants } from "./json-shapes.ts";
import { datumOf } from "./notation.ts";

export interface Form<T> extends Builder<T> {
  scalar(type: ValueType): (value: Value) => T;
  /** The cell of a whole value. */
  stored(value: T): string | Uint8Array;
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

const JSON_TEXT: Omit<Form<string>, "scalar"> = {
  list: (items: readonly (string | undefined)[]): string => `[${items.map((item) => item ?? "null").join(",")}]`,
  struct(names: readonly string[]): (values: readonly (string | undefined)[]) => string {
    const keys = names.map((name) => `${JSON.stringify(name)}:`);
    return (values) => {
      let members = "";
      for (let at = 0; at < keys.length; at++) {
        if (values[at] !== undefined) members += `${members && ","}${keys[at]}${values[at]}`;
      }
      return `{${members}}`;
    };
  },
  stored: (text: string): string => text,
};

function variantText(value: Value, double: (value: number) => string): string {
  const bytes = value as Uint8Array;
  const text = isJsonb(bytes) ? jsonbText(bytes, double) : isUtf8(bytes) && textOf(bytes).trim();
  if (!text) throw new Error("a value in it is not JSON");
  return text.replace(STRING_OR_NUMBER, (token) => (/^[^"]*[.eE]/.test(token) ? double(Number(token)) : token));
}

/** The scalars of a JSON2 column, whose binary leaves are variants. */
function jsonScalars(double: (value: number) => string): Form<string>["scalar"] {
  return (type) => {
    if (type.kind === "float") return (value) => double(value as number);
    if (type.kind === "binary") return (value) => variantText(value, double);
    if (type.kind === "string") return (value) => JSON.stringify(textOf(value));
    return printerOf(type) as (value: Value) => string;
  };
}

function finite(value: number): number {
  if (Number.isFinite(value)) return value;
  throw unsupported(`it holds the number ${value}, which JSON cannot`);
}

/** A JSON2 document. The text is the same in whatever shape it is stored, so 2.0 is written as 2. */
export const DOCUMENT: Form<string> = {
  ...JSON_TEXT,
  scalar: jsonScalars((value) => (Object.is(value, -0) ? "-0" : String(value))),
};

/** A declared struct or list as JSON, its scalars as `scan` shows columns, but with integers bare. */
export const DECLARED: Form<string> = {
  ...JSON_TEXT,
  scalar(type: ValueType): (value: Value) => string {
    const show = datumOf(type);
    return type.kind === "integer" ? String : (value) => (Object.is(value, -0) ? "-0" : JSON.stringify(show(value)));
  },
};

/** What the server reads in a list that has been retyped to a string. */
export const RETYPED: Form<string> = {
  ...JSON_TEXT,
  list: (items: readonly (string | undefined)[]): string => `[${items.join(", ")}]`,
  scalar: (type: ValueType): ((value: Value) => string) => printerOf(type) as (value: Value) => string,
};

const TEXT_VARIANT: Form<string> = {
  ...JSON_TEXT,
  scalar: jsonScalars((value) => floatText(finite(value), 64)),
  // Later servers first try a variant as JSONB, and take some texts for it. None that starts with a new line.
  stored: (text: string): string => `\n${text}`,
};

const JSONB_VARIANT: Form<JsonbValue> = {
  list: jsonbArray,
  struct: (names: readonly string[]) => (values: readonly (JsonbValue | undefined)[]) => jsonbObject(names, values),
  scalar(type: ValueType): (value: Value) => JsonbValue {
    if (type.kind === "boolean") return (value) => jsonbScalar(value === 1n);
    if (type.kind === "float") return (value) => jsonbScalar(finite(value as number));
    if (type.kind !== "binary") return jsonbScalar;
    return (value) => {
      if (isJsonb(value as Uint8Array)) return jsonbValue(value as Uint8Array);
      throw unsupported("it holds text where its server writes JSONB");
    };
  },
  stored: jsonbBytes,
};

export function variantForm(variants: Variants): Form<unknown> {
  return (variants === "text" ? TEXT_VARIANT : JSONB_VARIANT) as Form<unknown>;
}
