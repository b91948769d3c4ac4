import { createHash, randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { basename, dirname } from "node:path";
import { damaged, refused } from "../../model/errors.ts";
import { KIB, showSize } from "../../model/units.ts";
import { type ByteSource, LARGEST_WHOLE_FILE } from "../files.ts";
import { isInBucket, join, stepsOf } from "../keys.ts";
import { Limiter } from "../limiter.ts";
import { appeared } from "../local-store.ts";
import type { LockRequest } from "../locks.ts";
import { allOf, type Entry, type LocalFile, type Stat, type Store, type Upload } from "../store.ts";
import { workFolderIn } from "../work-folder.ts";
import { type Listing, Listings, listFolder } from "./listings.ts";
import { ignoresCondition, Objects, PART_BYTES } from "./objects.ts";
import { stage } from "./staging.ts";

export interface BucketSettings {
  /** Where local copies and outputs go. Absent: the system's temporary folder. */
  readonly scratchDir?: string;
  /** Each folder is listed once, until `forget`. For reading only. */
  readonly remembers?: boolean;
}

/** A request costs more than this many bytes do, and most footers are shorter. */
const LEAST_RANGE = 64 * KIB;
const FOLDER: Stat = { kind: "folder", bytes: 0 };

function statOf(entry: ReturnType<Listing["get"]>): Stat | undefined {
  return entry === "folder" ? FOLDER : entry === undefined ? undefined : { kind: "file", bytes: entry };
}

/** S3 for keys that start with `s3://`, and the local store for the rest, such as a catalog and its locks. */
export class BucketStore implements Store {
  readonly #local: Store;
  readonly #settings: BucketSettings;
  readonly #objects = new Objects();
  readonly #listings?: Listings;
  /** Each upload holds several parts in memory. */
  readonly #uploads = new Limiter(4);
  readonly #id = randomUUID();
  #beforePart = (): void => {};
  /** The buckets that have been seen to refuse a second write. */
  readonly #conditional = new Set<string>();

  constructor(local: Store, settings: BucketSettings) {
    this.#local = local;
    this.#settings = settings;
    this.#listings = settings.remembers ? new Listings(this.#objects) : undefined;
  }

  async list(folder: string): Promise<Entry[]> {
    if (!isInBucket(folder)) return this.#local.list(folder);
    if (stepsOf(folder).length === 0) return [];
    const listing = await (this.#listings?.of(folder) ?? listFolder(this.#objects, folder));
    return [...listing.keys()].sort().map((name) => ({ name, ...(statOf(listing.get(name)) as Stat) }));
  }

  async stat(key: string): Promise<Stat | undefined> {
    if (!isInBucket(key)) return this.#local.stat(key);
    if (this.#listings?.covers(key)) return statOf((await this.#listings.of(dirname(key))).get(basename(key)));
    // The listing comes first because its errors have a cause, and those of a HEAD request do not.
    if ((await this.list(key)).length > 0 || stepsOf(key).length === 1) return FOLDER;
    return statOf(await this.#objects.sizeOf(key));
  }

  async resolve(key: string): Promise<string> {
    return isInBucket(key) ? key : this.#local.resolve(key);
  }

  async identify(key: string): Promise<string> {
    return isInBucket(key) ? key : this.#local.identify(key);
  }

  async read(key: string): Promise<Buffer> {
    if (!isInBucket(key)) return this.#local.read(key);
    const { chunks, size } = await this.#objects.get(key, PART_BYTES, 0);
    if (size > LARGEST_WHOLE_FILE) {
      throw refused(
        `${key}: ${showSize(size)} is over the limit of ${showSize(LARGEST_WHOLE_FILE)}`,
        "Check that it is the right file.",
      );
    }
    return Buffer.concat(size > PART_BYTES ? (await this.#objects.get(key, size, 0)).chunks : chunks);
  }

  async decode<T>(key: string, decoder: (file: ByteSource) => T): Promise<T> {
    if (!isInBucket(key)) return this.#local.decode(key, decoder);
    const tail = await this.#objects.get(key, LEAST_RANGE);
    const { size } = tail;
    const pieces = [{ offset: tail.offset, bytes: Buffer.concat(tail.chunks) }];
    let wanted: { offset: number; length: number } | undefined;
    const read = (offset: number, length: number, into?: Uint8Array): Buffer => {
      if (!(offset >= 0 && length >= 0 && offset + length <= size))
        throw damaged(`${key}: ${length} bytes are needed at byte ${offset}, but the file has ${size}`);
      const piece = pieces.find((each) => each.offset <= offset && offset + length <= each.offset + each.bytes.length);
      if (!piece) {
        wanted = { offset, length };
        throw new Error("the range has yet to be fetched");
      }
      const bytes = piece.bytes.subarray(offset - piece.offset, offset - piece.offset + length);
      into?.set(bytes);
      return into ? Buffer.from(into.buffer, into.byteOffset, length) : bytes;
    };
    for (; ; wanted = undefined) {
      try {
        return decoder({ path: key, size, read, isDistant: true });
      } catch (error) {
        if (!wanted) throw error;
      }
      const { offset, chunks } = await this.#objects.get(key, Math.max(wanted.length, LEAST_RANGE), wanted.offset);
      const bytes = Buffer.concat(chunks);
      if (offset > wanted.offset || offset + bytes.length < wanted.offset + wanted.length)
        throw refused(`${key}: it changed while being read`, "Stop whatever is writing to it.");
      pieces.push({ offset, bytes });
    }
  }

  stage(key: string): Promise<LocalFile> {
    if (!isInBucket(key)) return this.#local.stage(key);
    return stage(this.#objects, key, workFolderIn(this.#settings.scratchDir), () => this.#beforePart());
  }

  beforeEachDownload(check: () => void): void {
    this.#beforePart = check;
  }

  /** No upload ever replaces an object, whatever `ifAbsent` says. A copy has to be given a random name. */
  async put(uploads: readonly Upload[], options: { readonly ifAbsent: boolean }): Promise<void> {
    if (!uploads.some(({ key }) => isInBucket(key))) return this.#local.put(uploads, options);
    await allOf(
      uploads.map((upload) =>
        isInBucket(upload.from)
          ? this.#objects.copy(upload.from, upload.key)
          : this.#uploads.run(() => this.#create(upload)),
      ),
    );
  }

  async delete(keys: readonly string[]): Promise<void> {
    if (!keys.some(isInBucket)) return this.#local.delete(keys);
    await allOf(keys.map((key) => this.#objects.delete(key)));
  }

  async abortUploads(keys: readonly string[]): Promise<void> {
    await allOf(keys.map((key) => this.#objects.abortUploads(key)));
  }

  async sync(folder: string): Promise<void> {
    if (!isInBucket(folder)) await this.#local.sync(folder);
  }

  async lock(request: LockRequest): Promise<() => void> {
    return isInBucket(request.path) ? (): void => {} : this.#local.lock(request);
  }

  scratchFolder(directory: string): string {
    if (!isInBucket(directory)) return this.#local.scratchFolder(directory);
    const name = createHash("sha256").update(`${this.#id} ${directory}`).digest("hex").slice(0, 32);
    return join(workFolderIn(this.#settings.scratchDir), name);
  }

  forget(folder: string): void {
    if (isInBucket(folder)) this.#listings?.forget(folder);
  }

  /** The first object in each bucket is sent twice, to see that the store refuses the second. So write a small one first. */
  async #create({ from, key }: Upload): Promise<void> {
    if (!(await this.#objects.create(key, from))) throw appeared(key);
    const [bucket] = stepsOf(key);
    if (!this.#conditional.has(bucket) && (await this.#objects.create(key, from))) throw ignoresCondition(key);
    this.#conditional.add(bucket);
    rmSync(from);
  }
}
