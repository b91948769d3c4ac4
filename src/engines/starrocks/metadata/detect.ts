import { basename, dirname, join } from "node:path";
import { exists, statOf } from "../../../storage/files.ts";
import { peekText } from "../../../storage/text.ts";
import type { Place } from "../../engine.ts";

export type InputKind = "text" | "header" | "primary-key snapshot" | "shared-data";

/** Tablet id and version, in hex. Tablet id 0 marks a bundle. */
export const SHARED_DATA_NAME: RegExp = /^([0-9A-F]{16})_([0-9A-F]{16})\.meta$/i;
export const SEGMENT_NAME: RegExp = /^[0-9a-f]{48}_\d+\.dat$/;
const DUMP_NAME = /\.(jsonl?|txt|out|[ct]sv)$|tablet_id=\d+$/i;
const DUMP_WORDS =
  /"(rowset_details|rs_metas|tablet_meta|cumulative point|rowsets)"\s*:|"keys_type"\s*:\s*"\w+_KEYS"|\boverlapped\W+delete_predicate\b/;
const LISTING_WORDS = /"(files|trees)"\s*:/;
/** A walk tries only so many files of a directory before it moves on. */
const FILES_TRIED_IN_A_WALK = 20;

/** What a file holds, from its name and its first bytes. */
export function kindOf(path: string, named: boolean): InputKind | undefined {
  const name = basename(path);
  if (/^\d+\.hdr$/.test(name) || (named && name.endsWith(".hdr"))) return "header";
  if (SHARED_DATA_NAME.test(name)) return "shared-data";
  if (name === "meta") {
    const inSnapshot = /^\d+$/.test(basename(dirname(path)));
    return (named || inSnapshot) && statOf(path)?.isFile() ? "primary-key snapshot" : undefined;
  }
  const start = named || DUMP_NAME.test(name) ? peekText(path) : "";
  return DUMP_WORDS.test(start) && !LISTING_WORDS.test(start) ? "text" : undefined;
}

export function isStorageRoot({ path, entries = [] }: Place): boolean {
  return entries.includes("cluster_id") && entries.includes("data") && exists(join(path, "meta", "CURRENT"));
}

export function detect(place: Place, forced: boolean): boolean {
  const { path, entries, named } = place;
  if (isStorageRoot(place)) return true;
  if (!entries) return forced || kindOf(path, true) !== undefined;
  if (named && entries.some((name) => SEGMENT_NAME.test(name))) return true;
  let tried = 0;
  const worthTrying = (name: string): boolean => named || !DUMP_NAME.test(name) || ++tried <= FILES_TRIED_IN_A_WALK;
  return entries.some((name) => worthTrying(name) && kindOf(join(path, name), false) !== undefined);
}
