// The S3 operations that the store needs, on keys of the form s3://bucket/name. Each throws only a `Failure`.
import { randomUUID } from "node:crypto";
import { createReadStream, statSync } from "node:fs";
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  type HeadObjectOutput,
  ListMultipartUploadsCommand,
  ListObjectsV2Command,
  type S3Client,
  UploadPartCopyCommand,
} from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { Failure, refused } from "../../model/errors.ts";
import { MIB } from "../../model/units.ts";
import { stepsOf } from "../keys.ts";
import { Limiter } from "../limiter.ts";
import { allOf } from "../store.ts";
import { connect, type Fetched, failureAt, statusOf } from "./requests.ts";

export const PART_BYTES = 8 * MIB;
/** S3's limit for one object. */
const MOST_PARTS = 10_000;
const PARTS_AT_ONCE = 4;
/** One request may copy 5 GiB, but a store can be silent until it has, and silence counts as a failure. */
const COPY_BYTES = 64 * MIB;
const COPIES_AT_ONCE = 16;
/** The name in an object's metadata of a random mark, by which an upload knows its own object. */
const MARK = "lsmctl-upload";
const STATUS = { notFound: 404, preconditionFailed: 412, emptyObject: 416, notImplemented: 501 } as const;

export interface Page {
  /** By their keys below the folder. */
  readonly files: readonly { readonly name: string; readonly bytes: number }[];
  readonly folders: readonly string[];
  /** Absent on the last page. Any page may be empty. */
  readonly next?: string;
}

/** Some of an object's bytes. */
export interface Piece extends Fetched {
  readonly offset: number;
  /** Of the whole object. */
  readonly size: number;
}

function addressOf(key: string): { Bucket: string; Key: string } {
  const [Bucket, ...steps] = stepsOf(key);
  return { Bucket, Key: steps.join("/") };
}

export function ignoresCondition(key: string): Failure {
  return refused(
    `${key}: the store does not honour If-None-Match, so a commit could replace another writer's`,
    "Use a store that has conditional writes, or copy the regions to a disk and compact them there.",
  );
}

export class Objects {
  #client?: Promise<S3Client>;
  readonly #copies = new Limiter(COPIES_AT_ONCE);

  /** One page of a folder's own entries or, if `deep`, of all files below it. */
  list(folder: string, { deep, from, most }: { deep: boolean; from?: string; most?: number }): Promise<Page> {
    const { Bucket, Key } = addressOf(folder);
    const Prefix = Key && `${Key}/`;
    const input = { Bucket, Prefix, Delimiter: deep ? undefined : "/", ContinuationToken: from, MaxKeys: most };
    return this.#call(folder, async (client) => {
      const page = await client.send(new ListObjectsV2Command(input));
      const next = page.IsTruncated ? page.NextContinuationToken : undefined;
      if (page.IsTruncated === undefined || (page.IsTruncated && (!next || next === from)))
        throw refused(`${folder}: the answer is not a whole S3 listing`, "Check AWS_ENDPOINT_URL.");
      return {
        files: (page.Contents ?? []).map(({ Key = "", Size = 0 }) => ({ name: Key.slice(Prefix.length), bytes: Size })),
        folders: (page.CommonPrefixes ?? []).map((each) => (each.Prefix ?? "").slice(Prefix.length, -1)),
        next,
      };
    });
  }

  /** Undefined if there is no such object. */
  async sizeOf(key: string): Promise<number | undefined> {
    return (await this.#head(key))?.ContentLength;
  }

  /** `length` bytes from `offset`, or from the end if that is absent. Fewer if the object has fewer. */
  get(key: string, length: number, offset?: number): Promise<Piece> {
    const Range = offset === undefined ? `bytes=-${length}` : `bytes=${offset}-${offset + length - 1}`;
    return this.#call(key, async (client) => {
      try {
        const output = await client.send(new GetObjectCommand({ ...addressOf(key), Range }));
        const [, start = 0, size = output.ContentLength] = /(\d+)-\d+\/(\d+)/.exec(output.ContentRange ?? "") ?? [];
        return { chunks: (output as unknown as Fetched).chunks, offset: Number(start), size: Number(size) };
      } catch (error) {
        if (statusOf(error) === STATUS.emptyObject && !offset) return { chunks: [], offset: 0, size: 0 };
        throw error;
      }
    });
  }

  /** Uploads a file unless the key is taken. Returns whether the object is now this call's. */
  create(key: string, from: string): Promise<boolean> {
    const mark = randomUUID();
    const partSize = Math.max(PART_BYTES, Math.ceil(statSync(from).size / MOST_PARTS));
    return this.#call(key, async (client) => {
      const Body = createReadStream(from, { highWaterMark: partSize });
      const params = { ...addressOf(key), Body, IfNoneMatch: "*", Metadata: { [MARK]: mark } };
      try {
        await new Upload({ client, params, partSize, queueSize: PARTS_AT_ONCE }).done();
        return true;
      } catch (error) {
        // If only the answer was lost, the repeated request has failed against the first one's object.
        const there = await this.#head(key).catch(() => undefined);
        if (there?.Metadata?.[MARK] === mark) return true;
        if (there && statusOf(error) === STATUS.preconditionFailed) return false;
        throw statusOf(error) === STATUS.notImplemented ? ignoresCondition(key) : error;
      } finally {
        Body.destroy();
      }
    });
  }

  /** Has the store copy an object. Few stores take a condition here, so nothing else may be using `key`. */
  async copy(from: string, key: string): Promise<void> {
    const size = await this.sizeOf(from);
    if (size === undefined) throw refused(`${from} was deleted during the run`, "Run the command again.");
    const input = { ...addressOf(key), CopySource: stepsOf(from).map(encodeURIComponent).join("/") };
    if (size > COPY_BYTES) await this.#copyInParts(key, input.CopySource, size);
    else await this.#copies.run(() => this.#call(key, (client) => client.send(new CopyObjectCommand(input))));
    if ((await this.sizeOf(key)) !== size)
      throw refused(`${key}: the store did not copy all of ${from}`, "Check the store's health, and try again.");
  }

  #copyInParts(key: string, CopySource: string, size: number): Promise<void> {
    const partSize = Math.max(COPY_BYTES, Math.ceil(size / MOST_PARTS));
    return this.#call(key, async (client) => {
      const { UploadId } = await client.send(new CreateMultipartUploadCommand(addressOf(key)));
      const upload = { ...addressOf(key), UploadId };
      const copyPart = async (at: number): Promise<CompletedPart> => {
        const CopySourceRange = `bytes=${at * partSize}-${Math.min(size, (at + 1) * partSize) - 1}`;
        const input = { ...upload, CopySource, CopySourceRange, PartNumber: at + 1 };
        const { CopyPartResult } = await client.send(new UploadPartCopyCommand(input));
        return { ETag: CopyPartResult?.ETag, PartNumber: at + 1 };
      };
      try {
        const length = Math.ceil(size / partSize);
        const Parts = await allOf(Array.from({ length }, (_, at) => this.#copies.run(() => copyPart(at))));
        await client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } }));
      } catch (error) {
        // If only the answer to the completion was lost, the repeated request has found no such upload.
        if (await this.#head(key).catch(() => undefined)) return;
        await client.send(new AbortMultipartUploadCommand(upload)).catch(() => {});
        throw error;
      }
    });
  }

  async delete(key: string): Promise<void> {
    await this.#call(key, (client) => client.send(new DeleteObjectCommand(addressOf(key))));
  }

  /** Discards the parts that were uploaded for a key and never made an object. They are billed, and no listing shows them. */
  abortUploads(key: string): Promise<void> {
    const { Bucket, Key } = addressOf(key);
    return this.#call(key, async (client) => {
      const { Uploads = [] } = await client.send(new ListMultipartUploadsCommand({ Bucket, Prefix: Key }));
      for (const { UploadId } of Uploads.filter((upload) => upload.Key === Key))
        await client.send(new AbortMultipartUploadCommand({ Bucket, Key, UploadId }));
    });
  }

  #head(key: string): Promise<HeadObjectOutput | undefined> {
    return this.#call(key, (client) =>
      client.send(new HeadObjectCommand(addressOf(key))).catch((error) => {
        if (statusOf(error) === STATUS.notFound) return undefined;
        throw error;
      }),
    );
  }

  async #call<T>(key: string, request: (client: S3Client) => Promise<T>): Promise<T> {
    try {
      this.#client ??= connect();
      return await request(await this.#client);
    } catch (error) {
      throw error instanceof Failure ? error : failureAt(key, error);
    }
  }
}
