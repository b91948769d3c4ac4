import { basename, dirname } from "node:path";
import { stringifyJson } from "../../../formats/json.ts";
import { damaged, decoding } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import type { SstFile, StrayFile, Tree } from "../../../model/tree.ts";
import { counted } from "../../../model/units.ts";
import { isInBucket, join } from "../../../storage/keys.ts";
import { Limiter } from "../../../storage/limiter.ts";
import { namesAt } from "../../../storage/store.ts";
import { partitionFilter } from "../read/filters.ts";
import type { Footers } from "../read/footer-facts.ts";
import { parseSchema } from "../read/schema.ts";
import type { InputFile, MergeMode, RowSource } from "../read/sst.ts";
import { type FileMeta, toSstFile, UUID } from "./file-meta.ts";
import { type Location, siblingFolder, splitRegionId } from "./location.ts";
import { type Manifest, readManifest } from "./manifest.ts";
import { type Schema, schemaOf } from "./region-state.ts";
import type { SharedMetadata } from "./shared-metadata.ts";
import { sqlNameOf } from "./sql.ts";
import { mergeModeOf, type OptionSources, storedOptions } from "./table-options.ts";

/** A region's folder and everything read from it. */
export interface Region extends OptionSources, Manifest {
  readonly location: Location;
  readonly schema: Schema;
  readonly shared: SharedMetadata;
}

export interface RegionTree extends Tree {
  readonly region: Region;
  readonly footers: Footers;
}

/** `<id>.parquet`, or in `index/`, `<id>[.<version>].puffin`. */
const DATA_FILE = new RegExp(`^(${UUID})(\\.parquet|(\\.\\d+)?\\.puffin)$`);

/** The id in the name of an SST or an index file. */
export function idInName(path: string): string | undefined {
  return DATA_FILE.exec(basename(path))?.[1];
}

export async function openRegion(path: string, shared: SharedMetadata): Promise<Region> {
  const manifest = await readManifest(shared.store, path);
  const schema = decoding(join(path, "manifest"), () => schemaOf(manifest.state));
  const { tableId, isMetricMetadata } = splitRegionId(schema.regionId);
  for (const { id, timeUnit } of manifest.state.files.values()) {
    if (timeUnit !== schema.timeUnit)
      throw damaged(`${join(path, "manifest")}: the time unit of ${id} is not the table's`);
  }
  const location = await shared.locator.locate(path);
  const metricPart = isMetricMetadata ? "metadata" : location.metricPart;
  return { path, ...manifest, ...(await shared.lookUp(location, tableId)), location, schema, metricPart, shared };
}

/** A file that another region wrote and this one lists, as a repartition leaves them. */
export function isForeign(region: Region, meta: FileMeta): boolean {
  return meta.regionId !== 0n && meta.regionId !== region.schema.regionId;
}

export function sstPath(region: Region, meta: FileMeta): string {
  return join(
    isForeign(region, meta) ? siblingFolder(region.location, meta.regionId) : region.path,
    `${meta.id}.parquet`,
  );
}

export function indexName(id: string, version: number): string {
  return version > 0 ? `${id}.${version}.puffin` : `${id}.puffin`;
}

export function indexPath(region: Region, meta: FileMeta): string {
  return join(dirname(sstPath(region, meta)), "index", indexName(meta.indexId, meta.indexVersion));
}

export function metaOf(region: Region, id: string): FileMeta {
  const meta = region.state.files.get(id);
  if (!meta) throw damaged(`${region.path}: ${id} is not a live file`, "Run the command again.");
  return meta;
}

/** The entry with the file's size on disk, which has to be the recorded one, if any is. */
export async function measured(region: Region, meta: FileMeta): Promise<FileMeta> {
  const path = sstPath(region, meta);
  const bytes = (await region.shared.store.stat(path))?.bytes;
  if (bytes === undefined) throw damaged(`${path} is missing`);
  if (meta.bytes > 0 && bytes !== meta.bytes)
    throw damaged(`${path} has ${bytes} bytes, but the manifest says ${meta.bytes}`);
  return { ...meta, bytes };
}

/** Every id that the region's own manifest needs on disk. */
export function referencedIds({ state }: Pick<Region, "state">): Set<string> {
  return new Set([...state.files.values()].flatMap((meta) => [meta.id, meta.indexId]));
}

/** `public.cpu`, with `:2` for a partition and `:data` or `:metadata` for a half of a metric table. */
function nameOf({ table, location, schema, metricPart }: Region): string {
  if (!table) return location.metricPart ? `${location.folderName}:${location.metricPart}` : location.folderName;
  const name = `${table.catalog === "greptime" ? "" : `${table.catalog}.`}${table.database}.${table.name}`;
  const { number } = splitRegionId(schema.regionId);
  return [name, table.regionCount > 1 || number > 0 ? number : [], metricPart ?? []].flat().join(":");
}

async function strayFiles(region: Region, names: readonly string[]): Promise<StrayFile[]> {
  const { path, location, shared } = region;
  const referenced = referencedIds(region);
  const indexes = names.includes("index") ? await namesAt(shared.store, join(path, "index")) : [];
  const unlisted = [...names, ...indexes.map((name) => `index/${name}`)].filter((name) => {
    const id = idInName(name);
    return id !== undefined && !referenced.has(id);
  });
  if (unlisted.length === 0 || region.doubt) return [];
  const { ids, unreadable } = await shared.sharedFiles(location);
  if (unreadable || (await shared.staging(path, location))) return [];
  const keys = unlisted.filter((name) => !ids.has(idInName(name) ?? "")).map((name) => join(path, name));
  return Promise.all(keys.map(async (key) => ({ path: key, bytes: (await shared.store.stat(key))?.bytes ?? 0 })));
}

function detailsOf({ schema, state, version }: Region): Record<string, string> {
  return {
    region: String(schema.regionId),
    "manifest version": String(version),
    format: `${state.format.replace("_", "-")} SSTs, ${schema.keyEncoding} keys`,
    columns: `${counted(schema.tags.length, "tag")}, ${counted(schema.fields.length, "field")}, time index ${schema.timeColumn} (${schema.timeUnit})`,
    tags: schema.tags.join(", ") || "none",
    fields: schema.fields.join(", ") || "none",
    "flushed sequence": String(state.flushedSequence),
  };
}

const NO_LOCK =
  "There is no lock file, so lsmctl cannot tell whether a server is using the region. Stop the server before `compact`.";

const FLAGS_ALONE = "so its merge mode, TTL and compaction options come from flags alone.";
const NO_CATALOG = `No catalog lists this table, ${FLAGS_ALONE}`;

function warningsOf(region: Region): string[] {
  const { table, failure } = region;
  return [
    table ? [] : failure ? `The catalog cannot be read (${failure.message}), ${FLAGS_ALONE}` : NO_CATALOG,
    region.location.hasLock || isInBucket(region.path) ? [] : NO_LOCK,
    region.doubt ? `${region.doubt.message}.` : [],
  ].flat();
}

export async function toTree(region: Region, footers: Footers, settings: Settings): Promise<RegionTree> {
  const { store } = region.shared;
  const names = await namesAt(store, region.path);
  const present = new Set(names);
  const files: SstFile[] = [];
  const missing: string[] = [];
  for (const meta of region.state.files.values()) {
    // The listing and the manifest tell all about most files.
    const foreign = isForeign(region, meta);
    const stat = foreign || meta.bytes === 0 ? await store.stat(sstPath(region, meta)) : undefined;
    if (foreign ? !stat : !present.has(`${meta.id}.parquet`)) missing.push(meta.id);
    files.push(toSstFile(meta.bytes > 0 ? meta : { ...meta, bytes: stat?.bytes ?? 0 }));
  }
  const options = storedOptions(region);
  return {
    engine: "greptimedb",
    name: nameOf(region),
    sqlName: region.table && sqlNameOf(region.table),
    path: region.path,
    layout: "windows",
    strategy: "twcs",
    files,
    options,
    timeUnit: region.schema.timeUnit,
    appendOnly: mergeModeOf(settings.over(options)) === "append",
    neverExpires: region.metricPart === "metadata",
    details: detailsOf(region),
    warnings: warningsOf(region),
    optionWarnings: [NO_CATALOG],
    missing,
    unreferenced: await strayFiles(region, names),
    region,
    footers,
  };
}

/** Put in from outside, ahead of the last flush: older versions of its rows may exist in the write-ahead log alone. */
export function isIngested(region: Region, id: string): boolean {
  return (metaOf(region, id).sequence ?? 0n) > region.state.flushedSequence;
}

const appliedRules = new WeakMap<object, boolean>();

/** `isApplied`: lsmctl understands the rule, and so filters the files that were written under another. */
export function partitionRule({ state: { metadata } }: Region): { text?: string; isApplied: boolean } {
  const text = metadata?.partition_expr;
  if (!text || typeof text !== "string") return { isApplied: false };
  if (!appliedRules.has(metadata)) {
    try {
      appliedRules.set(metadata, Boolean(partitionFilter(text, parseSchema(stringifyJson(metadata)))));
    } catch {
      appliedRules.set(metadata, false);
    }
  }
  return { text, isApplied: appliedRules.get(metadata) === true };
}

export function inputFile(region: Region, id: string): InputFile {
  const meta = metaOf(region, id);
  const { bytes, rows, rowGroups, time, sequence, partitionExpr } = meta;
  const rule = partitionExpr === region.state.metadata?.partition_expr ? undefined : partitionRule(region);
  const input = { path: sstPath(region, meta), bytes, rows, rowGroups, time, sequence };
  return rule?.isApplied ? { ...input, rule: rule.text } : input;
}

/** Enough to hide a bucket's delay. Each is held whole until its facts have been taken. */
const FOOTERS_AT_ONCE = 64;

/** Afterwards `tree.footers` has their facts. */
export async function readFooters({ region, footers }: RegionTree, files: readonly SstFile[]): Promise<void> {
  const unread = new Set(files.map(({ id }) => id).filter((id) => !footers.has(id)));
  const limiter = new Limiter(FOOTERS_AT_ONCE);
  await Promise.all([...unread].map((id) => limiter.run(() => footers.read(id, inputFile(region, id)))));
}

export function rowSource(region: Region, ids: readonly string[], mode: MergeMode): RowSource {
  return {
    inputs: ids.map((id) => inputFile(region, id)),
    metadataJson: stringifyJson(region.state.metadata ?? null),
    mode,
  };
}
