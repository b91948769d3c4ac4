import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadListing } from "../../src/engines/listing/metadata/load.ts";
import { temporaryDirectory } from "../support/files.ts";
import { type Flags, settingsOf } from "../support/run.ts";

let directory: string | undefined;

/** Writes a scratch file. Anything but text or bytes is written as JSON. */
export function saved(content: unknown, name = "files.txt") {
  directory ??= temporaryDirectory();
  const path = join(directory, name);
  writeFileSync(path, typeof content === "string" || content instanceof Uint8Array ? content : JSON.stringify(content));
  return path;
}

export const treesOf = (content: unknown, flags: Flags = {}) => loadListing(saved(content), settingsOf(flags));
export const treeOf = (content: unknown, flags: Flags = {}) => treesOf(content, flags)[0];
