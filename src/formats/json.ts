import { parse, stringify } from "lossless-json";
import { damaged } from "../model/errors.ts";

/** Integers beyond 2^53 are bigints; every other number is a number. */
export type Json = null | boolean | number | bigint | string | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json | undefined };

const DEEPEST_JSON = 100;
/** Matches wherever an integer of 16 digits or more may stand. Shorter ones are exact as doubles. */
const LONG_INTEGER = /[:,[\s]-?\d{16}|^-?\d{16}/;

function tooDeep(): Error {
  return damaged(`JSON is nested more than ${DEEPEST_JSON} deep`, "Check that it is the right file.");
}

function checkDepth(value: Json | undefined, depth: number): void {
  if (typeof value !== "object" || value === null) return;
  if (depth === DEEPEST_JSON) throw tooDeep();
  for (const key in value) checkDepth((value as JsonObject)[key], depth + 1);
}

function parseNumber(text: string): number | bigint {
  const number = Number(text);
  return Number.isSafeInteger(number) || !/^-?\d{1,40}$/.test(text) ? number : BigInt(text);
}

function parseLossless(text: string): Json {
  try {
    // Of two members with one name the last counts, as in JSON.parse.
    return parse(text, undefined, { parseNumber, onDuplicateKey: ({ newValue }) => newValue }) as Json;
  } catch (error) {
    // The parser recurses, so very deep nesting overflows the stack.
    throw error instanceof RangeError ? tooDeep() : error;
  }
}

/**
 * Parses without rounding any integer of up to 40 digits. Throws a SyntaxError on bad text.
 * JSON.parse reads the texts that have no long integer: 30,000 manifest deltas take it 130 ms, and lossless-json 630.
 */
export function parseJson(text: string): Json {
  const value: Json = LONG_INTEGER.test(text) ? parseLossless(text) : JSON.parse(text);
  checkDepth(value, 0);
  return value;
}

/** Writes bigints as bare numbers. */
export function stringifyJson(value: Json): string {
  return stringify(value) ?? "null";
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
