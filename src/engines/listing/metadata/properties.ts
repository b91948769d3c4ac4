import * as z from "zod/mini";
import { isObject } from "../../../formats/json.ts";
import { checked, OBJECT, optional } from "../../../formats/shape.ts";
import { asFailure } from "../../../model/errors.ts";
import { BOOLEAN, integer, type OptionSpec, SIZE, TEXT } from "../../../model/options.ts";
import type { Settings, StoredOption, StoredOptions } from "../../../model/settings.ts";
import type { Key } from "../../../model/span.ts";
import type { Layout, SstFile, Tree } from "../../../model/tree.ts";
import { findStrategy } from "../../../strategies/registry.ts";
import { PREDICT } from "../options.ts";
import { INTEGER } from "./cells.ts";
import { badListing, quoted, type Sheet } from "./sheet.ts";

const DEFAULT_STRATEGY: Readonly<Record<Layout, string>> = {
  windows: "twcs",
  levels: "leveled",
  tiers: "stcs",
  versions: "size-tiered",
};
const LAYOUT_OF_ENGINE: Readonly<Record<string, Layout>> = {
  greptimedb: "windows",
  rocksdb: "levels",
  tikv: "levels",
  leveldb: "levels",
  scylladb: "tiers",
  cassandra: "tiers",
  starrocks: "versions",
};

const OPTIONAL_TEXT = optional(z.string());
const OPTIONS = optional(OBJECT);
const SINGLE_VALUE = z.custom((value) => value !== undefined && typeof value !== "object");

export function textProperty(sheet: Sheet, name: string): string | undefined {
  const value = sheet.properties.get(name);
  return checked(OPTIONAL_TEXT, value, () => badListing(`${name} is ${quoted(value)}, not text`))?.trim();
}

function readEngine(sheet: Sheet, settings: Settings): string | undefined {
  const word = textProperty(sheet, "imitates") ?? textProperty(sheet, "engine") ?? "listing";
  const engine = settings.get(PREDICT) ?? PREDICT.parse(word);
  if (engine || word === "listing") return engine ?? (sheet.columns.has("regionId") ? "greptimedb" : undefined);
  throw badListing(`the engine is ${quoted(word)}`, `Give ${PREDICT.expects}.`);
}

function inferLayout(sheet: Sheet, files: readonly SstFile[]): Layout {
  if (sheet.columns.has("minVersion") || sheet.columns.has("segments")) return "versions";
  if (sheet.columns.has("minToken")) return "tiers";
  if (files.every((file) => file.time)) return "windows";
  if (files.every((file) => file.keys)) return "levels";
  return files.some((file) => file.time) ? "windows" : "tiers";
}

function readLayout(sheet: Sheet): Layout | undefined {
  const word = textProperty(sheet, "layout")?.toLowerCase();
  if (word === undefined || Object.hasOwn(DEFAULT_STRATEGY, word)) return word as Layout | undefined;
  throw badListing(`the layout is ${quoted(word)}`, `Give one of ${Object.keys(DEFAULT_STRATEGY).join(", ")}.`);
}

/** An unknown word is a fault of the listing, not of the command line. */
function checkStrategy(word: string, layout: Layout): void {
  try {
    findStrategy(word, layout);
  } catch (error) {
    throw badListing(`there is no strategy ${quoted(word)}`, asFailure(error)?.nextStep);
  }
}

/** `triggerFileNum`, `trigger_file_num` and `--trigger-file-num` are one option. */
function flagName(name: string): string {
  return name
    .trim()
    .replace(/^-+/, "")
    .replace(/([a-z\d])([A-Z])/g, "$1-$2")
    .replace(/[_ ]/g, "-")
    .toLowerCase();
}

function readOptions(sheet: Sheet): StoredOptions {
  const options = checked(OPTIONS, sheet.properties.get("options"), () =>
    badListing("options is not an object", 'Write "options": {"trigger-file-num": 4}.'),
  );
  const entries = Object.entries(options ?? {}).map(([name, given]): [string, StoredOption] => {
    const value = checked(SINGLE_VALUE, isObject(given) ? given.value : given, () =>
      badListing(`the option ${quoted(name)} is not a single value`),
    );
    return [flagName(name), { value: String(value), source: "listing" }];
  });
  return Object.fromEntries(entries);
}

/** A fact of the whole tree, beside the files or inside `levelFacts` or `versionFacts`. */
function treeFact<T>(sheet: Sheet, name: string, type: Pick<OptionSpec<T>, "parse" | "expects">): T | undefined {
  const nested = ["levelfacts", "versionfacts"].map((group) => sheet.properties.get(group)).filter(isObject);
  const value = sheet.properties.get(name.toLowerCase()) ?? nested.find((facts) => name in facts)?.[name] ?? undefined;
  if (value === undefined) return undefined;
  const parts = Array.isArray(value) ? value : [value];
  const parsed = parts.some((part) => typeof part === "object") ? undefined : type.parse(parts.join("."));
  if (parsed === undefined) throw badListing(`${name} is ${quoted(value)}`, `Give ${type.expects}.`);
  return parsed;
}

const RELEASE = {
  expects: "a release such as 7.8",
  parse(text: string): readonly [number, number] | undefined {
    const match = /^(\d+)(?:\.(\d+))?/.exec(text);
    return match ? [Number(match[1]), Number(match[2] ?? 0)] : undefined;
  },
};

/** Per level, the last key picked, of the type that the files' keys have. */
function readCursors(sheet: Sheet, files: readonly SstFile[]): Map<number, Key> | undefined {
  const facts = sheet.properties.get("levelfacts");
  const cursors = sheet.properties.get("cursors") ?? (isObject(facts) ? facts.cursors : undefined);
  if (!isObject(cursors)) return undefined;
  const numeric = typeof files[0]?.keys?.min === "bigint";
  const entries = Object.entries(cursors).map(([level, key]): [number, Key] => {
    const valid = /^\d+$/.test(level) && typeof key !== "object" && (!numeric || INTEGER.test(String(key)));
    if (!valid) throw badListing(`the cursor ${quoted(level)} is not a level with a key`);
    return [Number(level), numeric ? BigInt(String(key)) : String(key)];
  });
  return new Map(entries);
}

function readTreeFacts(
  sheet: Sheet,
  files: readonly SstFile[],
): Pick<Tree, "appendOnly" | "neverExpires" | "levelFacts" | "versionFacts"> {
  const point = treeFact(sheet, "cumulativePoint", integer(0, Number.MAX_SAFE_INTEGER));
  const unlessEmpty = <Facts extends object>(facts: Facts): Facts | undefined =>
    Object.values(facts).some((value) => value !== undefined) ? facts : undefined;
  return {
    appendOnly: treeFact(sheet, "appendOnly", BOOLEAN),
    neverExpires: treeFact(sheet, "neverExpires", BOOLEAN),
    levelFacts: unlessEmpty({
      release: treeFact(sheet, "release", RELEASE),
      family: treeFact(sheet, "family", TEXT),
      blobBytes: treeFact(sheet, "blobBytes", SIZE),
      cursors: readCursors(sheet, files),
    }),
    versionFacts: unlessEmpty({
      cumulativePoint: point === undefined ? undefined : BigInt(point),
      stopped: treeFact(sheet, "stopped", BOOLEAN),
      sharedData: treeFact(sheet, "sharedData", BOOLEAN),
      pendingVersions: treeFact(sheet, "pendingVersions", integer(0)),
    }),
  };
}

/** What the listing says of its trees as a whole, and what follows from the facts that its files have. */
export function readTreeProperties(
  sheet: Sheet,
  files: readonly SstFile[],
  settings: Settings,
): Omit<Tree, "engine" | "name" | "path" | "files"> {
  const imitates = readEngine(sheet, settings);
  const layout = readLayout(sheet) ?? (imitates ? LAYOUT_OF_ENGINE[imitates] : inferLayout(sheet, files));
  const strategy = textProperty(sheet, "strategy") ?? DEFAULT_STRATEGY[layout];
  checkStrategy(strategy, layout);
  return { imitates, layout, strategy, options: readOptions(sheet), ...readTreeFacts(sheet, files) };
}
