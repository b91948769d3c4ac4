/**
 * What each run leaves in a bucket, so that any machine can tidy up after it, undo it or prune it.
 *
 *   DIRECTORY/.lsmctl-kept/<version>-<random>/journal-<n>.json   the files that it is about to upload
 *   DIRECTORY/.lsmctl-kept/<version>-<random>/receipt.json       written just before its one commit
 *   DIRECTORY/.lsmctl-kept/<version>-<random>/pruning.json       `prune` has begun, so `undo` must not
 *
 * `version` is that of the manifest record that the attempt means to write. Nothing locks a bucket, and a request can
 * arrive after its sender has died. So an attempt may yet commit until that version is taken, and is left alone so long.
 */
import { createHash, randomBytes } from "node:crypto";
import { basename, dirname } from "node:path";
import * as z from "zod/mini";
import type { Session, SessionContext } from "../../engines/session.ts";
import { checked } from "../../formats/shape.ts";
import { damaged, decoding, refused } from "../../model/errors.ts";
import { writeSynced } from "../../storage/disk.ts";
import { join } from "../../storage/keys.ts";
import { allOf, namesAt, type Store } from "../../storage/store.ts";
import { isInside, type Scratch } from "../journal.ts";
import { KEPT_FOLDER, RECEIPT, RECEIPT_FILE } from "../kept.ts";

export const PRUNING_FILE = "pruning.json";
export const FORMAT_VERSION = 1;
const FOLDER = /^(\d{20})-[0-9a-f]{16}$/;
const JOURNAL_FILE = /^journal-\d+\.json$/;

const JOURNAL = z.object({ startedAt: z.string(), files: z.array(z.string()) });
const BUCKET_RECEIPT = z.extend(RECEIPT, {
  /** The key of the commit record, relative to the directory, and the SHA-256 of its bytes. */
  record: z.object({ key: z.string(), digest: z.string() }),
  /** For `undo`: the name of the folder whose edit this one takes back. */
  undoes: z.optional(z.string()),
});

export type BucketReceipt = z.infer<typeof BUCKET_RECEIPT>;

/**
 * - `pending`: its version is still free.
 * - `abandoned`: another took the version before this one had a receipt.
 * - `committed`: the record of that version is this attempt's.
 * - `lost`: it is another's, which came first, or with which a running server replaced ours.
 * - `absorbed`: the engine has since folded that record into a checkpoint, whosever it was.
 */
type Outcome = "pending" | "abandoned" | "committed" | "lost" | "absorbed";

export interface Attempt {
  readonly folder: string;
  readonly version: number;
  readonly startedAt?: string;
  /** Of the objects in the folder. */
  readonly names: readonly string[];
  /** The keys that it may have uploaded. */
  readonly outputs: readonly string[];
  readonly receipt?: BucketReceipt;
  readonly outcome: Outcome;
}

export function mayHaveEdited({ outcome }: Attempt): boolean {
  return outcome === "committed" || outcome === "absorbed";
}

export function newAttemptFolder(directory: string, version: number): string {
  return join(directory, KEPT_FOLDER, `${String(version).padStart(20, "0")}-${randomBytes(8).toString("hex")}`);
}

export function digestOfRecord(bytes: Uint8Array): string {
  return createHash("sha256").update(bytes).digest("hex");
}

/** The version of the manifest as the session has it. */
export function versionOf({ batch }: Pick<Session, "batch">): number {
  if (!batch) throw new Error("an engine that cannot hold edits back was found in a bucket");
  return batch.version;
}

export function putDocument(
  { store, disk }: Pick<SessionContext, "store" | "disk">,
  scratch: Scratch,
  key: string,
  document: object,
): Promise<void> {
  const from = scratch.newPath();
  writeSynced(disk, from, dirname(from), Buffer.from(`${JSON.stringify({ version: FORMAT_VERSION, ...document })}\n`));
  return store.put([{ from, key }], { ifAbsent: true });
}

async function readDocument<T>(store: Store, key: string, shape: z.ZodMiniType<T>): Promise<T> {
  const bytes = await store.read(key);
  const fault = (complaint: string): Error =>
    damaged(`${key}: ${complaint}`, "Delete its folder. The files that it stood for then stay in the bucket.");
  const json = decoding(key, () => JSON.parse(bytes.toString()));
  if (json?.version > FORMAT_VERSION) throw refused(`${key} was written by a later lsmctl`, "Use that version.");
  return checked(shape, json, fault);
}

/** Leaves out any that would lead out of the directory. */
function keysIn(directory: string, names: readonly string[]): string[] {
  return names.map((name) => join(directory, name)).filter((key) => isInside(directory, key));
}

async function outcomeOf(store: Store, directory: string, receipt?: BucketReceipt): Promise<Outcome> {
  if (!receipt) return "abandoned";
  const key = join(directory, receipt.record.key);
  if (!(await store.stat(key))) return "absorbed";
  return digestOfRecord(await store.read(key)) === receipt.record.digest ? "committed" : "lost";
}

/**
 * Oldest first. `manifestVersion` has to be read before this is called: a receipt precedes its commit,
 * so none is then missed for a version that the caller has seen. `unsettled`: only the pending and the abandoned ones.
 */
export async function readAttempts(
  store: Store,
  directory: string,
  manifestVersion: number,
  which: "all" | "unsettled" = "all",
): Promise<Attempt[]> {
  const root = join(directory, KEPT_FOLDER);
  const read = async (name: string): Promise<Attempt | []> => {
    const folder = join(root, name);
    const version = Number.parseInt(name, 10);
    const names = await namesAt(store, folder);
    const hasReceipt = names.includes(RECEIPT_FILE);
    // Some stores go on listing a folder after its last object has gone.
    if (names.length === 0 || (which === "unsettled" && hasReceipt && version <= manifestVersion)) return [];
    const journals = await allOf(
      names.filter((each) => JOURNAL_FILE.test(each)).map((each) => readDocument(store, join(folder, each), JOURNAL)),
    );
    const receipt = hasReceipt ? await readDocument(store, join(folder, RECEIPT_FILE), BUCKET_RECEIPT) : undefined;
    const outputs = journals.flatMap(({ files }) => keysIn(directory, files));
    const outcome = version > manifestVersion ? "pending" : await outcomeOf(store, directory, receipt);
    return { folder, version, startedAt: journals.at(0)?.startedAt, names, outputs, receipt, outcome };
  };
  return (await allOf((await namesAt(store, root)).filter((name) => FOLDER.test(name)).map(read))).flat();
}

/** The files that the attempt's edit took out of the manifest. */
export function inputsOf({ folder, receipt }: Attempt): string[] {
  return keysIn(dirname(dirname(folder)), receipt?.files.map(({ key }) => key) ?? []);
}

/** The sizes of those of the files that exist, from their folders' listings. */
export async function sizesOf(store: Store, keys: readonly string[]): Promise<Map<string, number>> {
  const wanted = new Set(keys);
  const sizes = new Map<string, number>();
  for (const folder of new Set(keys.map((key) => dirname(key)))) {
    for (const { name, bytes = 0 } of await store.list(folder))
      if (wanted.has(join(folder, name))) sizes.set(join(folder, name), bytes);
  }
  return sizes;
}

/** The attempt's files that neither the engine nor a pending attempt needs, with their sizes. */
export async function spareFilesOf(
  attempt: Attempt,
  all: readonly Attempt[],
  session: Session,
  store: Store,
): Promise<Map<string, number>> {
  const spare = await sizesOf(store, [...attempt.outputs, ...(mayHaveEdited(attempt) ? inputsOf(attempt) : [])]);
  for (const { outcome, outputs } of all) if (outcome === "pending") for (const key of outputs) spare.delete(key);
  for (const key of spare.keys()) if (await session.isReferenced(key)) spare.delete(key);
  return spare;
}

/** The receipt goes last, so that the attempt keeps its outcome for as long as anything is left of it. */
export async function removeAttempt(store: Store, attempt: Attempt, spare: readonly string[]): Promise<void> {
  await store.delete(spare);
  const uploaded = await sizesOf(store, attempt.outputs);
  const unfinished = attempt.outputs.filter((key) => !uploaded.has(key) && !spare.includes(key));
  // The credentials may not allow this. The bucket's lifecycle rule for incomplete uploads then does it.
  await store.abortUploads?.(unfinished).catch(() => {});
  const keys = attempt.names.map((name) => join(attempt.folder, name));
  await store.delete(keys.filter((key) => basename(key) !== RECEIPT_FILE));
  await store.delete(keys.filter((key) => basename(key) === RECEIPT_FILE));
}
