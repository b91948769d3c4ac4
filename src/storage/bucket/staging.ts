// Local copies of objects, for the kernels, which read synchronously.
import { mkdirSync, rmSync } from "node:fs";
import { open } from "node:fs/promises";
import { dirname, join } from "node:path";
import { sumOf } from "../../model/collections.ts";
import { refused } from "../../model/errors.ts";
import { naming } from "../disk.ts";
import { stepsOf } from "../keys.ts";
import { Limiter } from "../limiter.ts";
import { allOf, type LocalFile } from "../store.ts";
import { COPIES } from "../work-folder.ts";
import { type Objects, PART_BYTES } from "./objects.ts";

/** Each part is held in memory until it is whole. */
const parts = new Limiter(8);
/** Each takes a descriptor. */
const files = new Limiter(16);
/** By path. Two readers of one object share its copy. */
const copies = new Map<string, { readonly done: Promise<void>; users: number }>();

async function download(objects: Objects, key: string, path: string, checkGoesOn: () => void): Promise<void> {
  mkdirSync(dirname(path), { recursive: true });
  const file = await open(path, "w", 0o600);
  const fetchPart = (at: number, known?: number): Promise<number> =>
    parts.run(async () => {
      checkGoesOn();
      const { chunks, offset, size } = await objects.get(key, PART_BYTES, at);
      const length = sumOf(chunks, (chunk) => chunk.length);
      if (offset !== at || size !== (known ?? size) || length !== Math.min(PART_BYTES, size - at))
        throw refused(`${key}: it changed while being read`, "Stop whatever is writing to it.");
      let written = length && (await file.writev(chunks, at)).bytesWritten;
      // The system may take only some of the bytes, as when the disk is nearly full.
      while (written < length)
        written += (await file.write(Buffer.concat(chunks), written, undefined, at + written)).bytesWritten;
      return size;
    });
  try {
    const size = await fetchPart(0);
    const rest = Math.max(0, Math.ceil(size / PART_BYTES) - 1);
    await allOf(Array.from({ length: rest }, (_, part) => fetchPart((part + 1) * PART_BYTES, size)));
  } catch (error) {
    naming(path, () => {
      throw error;
    });
  } finally {
    await file.close();
  }
}

/** `checkGoesOn` is called before each part, and ends the download by throwing. */
export async function stage(
  objects: Objects,
  key: string,
  workFolder: string,
  checkGoesOn: () => void,
): Promise<LocalFile> {
  const path = join(workFolder, COPIES, ...stepsOf(key));
  const copy = copies.get(path) ?? { done: files.run(() => download(objects, key, path, checkGoesOn)), users: 0 };
  copies.set(path, copy);
  copy.users++;
  const release = (): void => {
    if (--copy.users > 0) return;
    copies.delete(path);
    rmSync(path, { force: true });
  };
  try {
    await copy.done;
  } catch (error) {
    release();
    throw error;
  }
  return { path, release };
}
