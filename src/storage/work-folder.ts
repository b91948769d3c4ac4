/**
 * The local folder in which a process keeps its copies of a bucket's files and its unpublished outputs.
 * Nothing in it is needed after a kill, so the next process on the same machine removes it.
 *
 * name := "lsmctl-work-" host "-" pid "-" start "-" random      `host` and `start` are hashes
 */
import { createHash } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { hostname, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { namesIn } from "./files.ts";
import { SCHEME } from "./keys.ts";
import { startOf } from "./processes.ts";

const NAME = /^lsmctl-work-([0-9a-f]{8})-(\d+)-([0-9a-f]{8})-\w{6}$/;
/** Below it, each copy lies under its bucket's name and its key. */
export const COPIES = "copies";

const folders = new Map<string, string>();

function shortHash(text: string = ""): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 8);
}

function remove(folder: string): void {
  try {
    rmSync(folder, { recursive: true, force: true });
  } catch {
    // It is another user's.
  }
}

/** The folder that holds the work folders. */
export function scratchBase(given: string | undefined): string {
  return resolve(given ?? tmpdir());
}

/** Made on first use, and removed when the process ends. */
export function workFolderIn(scratchDir: string | undefined): string {
  const base = scratchBase(scratchDir);
  const known = folders.get(base);
  if (known) return known;
  const host = shortHash(hostname());
  for (const name of namesIn(base)) {
    const [, itsHost, pid, start] = NAME.exec(name) ?? [];
    if (itsHost === host && start !== shortHash(startOf(Number(pid)))) remove(join(base, name));
  }
  const folder = mkdtempSync(join(base, `lsmctl-work-${host}-${process.pid}-${shortHash(startOf(process.pid))}-`));
  process.once("exit", () => remove(folder));
  folders.set(base, folder);
  return folder;
}

/** A message about a copy, as one about the object. */
export function withKeys(message: string): string {
  return [...folders.values()].reduce((text, folder) => text.replaceAll(`${folder}/${COPIES}/`, SCHEME), message);
}
