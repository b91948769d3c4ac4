import {
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { seeded } from "./random.ts";
import { type Call, entryIsSynced } from "./recording-disk.ts";

/** A directory's contents by relative path. The bytes of a symbolic link are its target. */
export type Image = Map<string, "directory" | { bytes: Buffer; modified?: number; isLink?: boolean }>;

/** What a power cut does to whatever was not synced. */
interface Loss {
  keepsEntry(call: Call, isLast: boolean, random: () => number): boolean;
  data(unsynced: Buffer, random: () => number): Buffer;
}

const nothing = () => Buffer.alloc(0);
const torn = (bytes: Buffer, random: () => number) =>
  random() < 0.5
    ? bytes.subarray(0, random() * bytes.length)
    : Buffer.from(bytes).fill(0, Math.floor(random() * bytes.length));

export const LOSSES: Record<string, Loss> = {
  "all kept": { keepsEntry: () => true, data: (bytes) => bytes },
  "all lost": { keepsEntry: () => false, data: nothing },
  "names kept, data lost": { keepsEntry: () => true, data: nothing },
  "only deletions kept": { keepsEntry: (call) => call.call === "unlink", data: nothing },
  "only the last name kept": { keepsEntry: (_call, isLast) => isLast, data: torn },
  "torn at random": { keepsEntry: (_call, _isLast, random) => random() < 0.5, data: torn },
};

export function imageOf(directory: string, below = "", image: Image = new Map()): Image {
  for (const name of readdirSync(join(directory, below)).map((each) => join(below, each))) {
    const path = join(directory, name);
    const stats = lstatSync(path);
    if (stats.isDirectory()) imageOf(directory, name, image.set(name, "directory"));
    else if (stats.isSymbolicLink()) image.set(name, { bytes: readlinkSync(path, "buffer"), isLink: true });
    else image.set(name, { bytes: readFileSync(path), modified: stats.mtimeMs });
  }
  return image;
}

function dataOf(calls: Call[], file: number, loss: Loss, random: () => number) {
  const lastSync = calls.findLastIndex((call) => call.call === "sync" && call.file === file);
  const written = (part: Call[]) =>
    Buffer.concat(part.flatMap((call) => (call.call === "write" && call.file === file ? [call.bytes] : [])));
  return Buffer.concat([written(calls.slice(0, lastSync + 1)), loss.data(written(calls.slice(lastSync + 1)), random)]);
}

/** The directory as a power cut after `calls` could leave it. A rename is atomic, and durable once its target's folder is synced. */
export function imageAfter(start: Image, calls: Call[], loss: Loss, seed: number): Image {
  const random = seeded(seed);
  const [seen, survived] = [new Map(start), new Map(start)];
  const changesEntry = (call: Call) => !["write", "sync", "syncDirectory"].includes(call.call);
  const last = calls.findLastIndex(changesEntry);
  for (const [index, call] of calls.entries()) {
    if (!changesEntry(call)) continue;
    let content = "from" in call ? seen.get(call.from) : undefined;
    if (call.call === "create") content = { bytes: dataOf(calls, call.file, loss, random), modified: call.modified };
    if (call.call === "symlink") content = { bytes: Buffer.from(call.target), isLink: true };
    if (call.call === "makeDirectory") content = "directory";
    const kept = entryIsSynced(calls, index) || loss.keepsEntry(call, index === last, random);
    for (const image of kept ? [seen, survived] : [seen]) {
      if (call.call === "rename") image.delete(call.from);
      if (content) image.set(call.path, content);
      else image.delete(call.path);
    }
  }
  return new Map([...survived].filter(([path]) => dirname(path) === "." || survived.has(dirname(path))));
}

export function writeImage(image: Image, directory: string) {
  for (const [name, content] of image) {
    const path = join(directory, name);
    mkdirSync(content === "directory" ? path : dirname(path), { recursive: true });
    if (content === "directory") continue;
    if (content.isLink) symlinkSync(content.bytes, path);
    else writeFileSync(path, content.bytes);
    if (content.modified !== undefined) utimesSync(path, content.modified / 1000, content.modified / 1000);
  }
}
