/**
 * Small files by which a running process tells others what it is doing. They lie outside the data directory, in memory
 * where the system has a folder there, so they need no space on its disk and take no part in a commit.
 *
 * name := "lsmctl-running-" pid "-" start "-" run ".json"
 * `start` is a hash of when the process started, so a notice whose pid has passed to another process is known as stale.
 */
import { createHash, randomUUID } from "node:crypto";
import { lstatSync, readdirSync, renameSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { MIB } from "../model/units.ts";
import { readWhole } from "./files.ts";
import { startOf } from "./processes.ts";

const NAME = /^lsmctl-running-([1-9]\d{0,9})-([0-9a-f]{16})-[0-9a-f]{8}\.json(\.new)?$/;
const LARGEST_NOTICE = 64 * MIB;

/** The fixed ones come first, because cron and a terminal may differ in TMPDIR. */
function usualFolders(): string[] {
  return [...new Set(["/dev/shm", "/tmp", tmpdir()])];
}

/** A notice is a courtesy: no failure to write or read one may stop anything. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

function startHashOf(pid: number): string | undefined {
  const start = startOf(pid);
  return start && createHash("sha256").update(start).digest("hex").slice(0, 16);
}

interface NoticeFile {
  readonly path: string;
  readonly pid: number;
  readonly isStale: boolean;
  readonly isWhole: boolean;
}

function noticeFilesIn(folders: readonly string[]): NoticeFile[] {
  return folders.flatMap((folder) =>
    (attempt(() => readdirSync(folder)) ?? []).flatMap((name) => {
      const [, pid, start, unfinished] = NAME.exec(name) ?? [];
      if (pid === undefined) return [];
      const isStale = startHashOf(Number(pid)) !== start;
      return { path: join(folder, name), pid: Number(pid), isStale, isWhole: !unfinished };
    }),
  );
}

/** The notices of living processes that this user may read: their own, or as root everyone's. */
export function readNotices(folders: readonly string[] = usualFolders()): { pid: number; text: string }[] {
  return noticeFilesIn(folders).flatMap(({ path, pid, isStale, isWhole }) => {
    const text = isWhole && !isStale && attempt(() => lstatSync(path).isFile() && readWhole(path, LARGEST_NOTICE));
    return text ? { pid, text: text.toString() } : [];
  });
}

/** One run's notice. No method throws. */
export class Notice {
  readonly #folders: readonly string[];
  readonly #name = `lsmctl-running-${process.pid}-${startHashOf(process.pid)}-${randomUUID().slice(0, 8)}.json`;
  #path?: string;

  /** Also removes the notices that killed processes have left. */
  constructor(folders: readonly string[] = usualFolders()) {
    this.#folders = NAME.test(this.#name) ? folders : [];
    for (const { path, isStale } of noticeFilesIn(this.#folders)) if (isStale) attempt(() => unlinkSync(path));
  }

  /** Replaces the text in one step, in the first folder that takes it. */
  post(text: string): void {
    const path = this.#folders.map((folder) => join(folder, this.#name)).find((each) => replace(each, text));
    if (path !== this.#path) this.remove();
    this.#path = path;
  }

  remove(): void {
    const path = this.#path;
    if (path) attempt(() => unlinkSync(path));
    this.#path = undefined;
  }
}

function replace(path: string, text: string): boolean {
  const unfinished = `${path}.new`;
  try {
    // Anyone may write to these folders, so a file or link that is already there is never opened.
    writeFileSync(unfinished, text, { flag: "wx", mode: 0o600 });
    renameSync(unfinished, path);
    return true;
  } catch {
    attempt(() => unlinkSync(unfinished));
    return false;
  }
}
