import { basename, join } from "node:path";
import { stringifyJson } from "../../../formats/json.ts";
import { damaged, decoding, type Failure } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import type { SstFile, StrayFile, Tree } from "../../../model/tree.ts";
import { counted } from "../../../model/units.ts";
import { exists, namesIn, statOf } from "../../../storage/files.ts";
import type { InputFile, MergeMode, RowSource } from "../read/contract.ts";
import type { FooterFacts, Footers } from "../read/footer-facts.ts";
import { type FileMeta, toSstFile, UUID } from "./file-meta.ts";
import { type Location, locate, siblingFolder, splitRegionId } from "./location.ts";
import { type Manifest, readManifest } from "./manifest.ts";
import { type Schema, schemaOf } from "./region-state.ts";
import { stagingFolderOf } from "./siblings.ts";
import type { Surroundings } from "./surroundings.ts";
import { mergeModeOf, type OptionSources, storedOptions } from "./table-options.ts";

/** A region's folder and everything read from it. */
export interface Region extends OptionSources {
  readonly location: Location;
  readonly schema: Schema;
  readonly version: number;
  readonly doubt?: Failure;
  readonly surroundings: Surroundings;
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

export function openRegion(path: string, surroundings: Surroundings, manifest: Manifest = readManifest(path)): Region {
  const schema = decoding(join(path, "manifest"), () => schemaOf(manifest.state));
  const { tableId, isMetricMetadata } = splitRegionId(schema.regionId);
  for (const { id, timeUnit } of manifest.state.files.values()) {
    if (timeUnit !== schema.timeUnit)
      throw damaged(`${join(path, "manifest")}: the time unit of ${id} is not the table's`);
  }
  const location = locate(path);
  const metricPart = isMetricMetadata ? "metadata" : location.metricPart;
  return { path, ...manifest, ...surroundings.lookUp(location, tableId), location, schema, metricPart, surroundings };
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

export function metaOf(region: Region, id: string): FileMeta {
  const meta = region.state.files.get(id);
  if (!meta) throw damaged(`${region.path}: ${id} is not a live file`, "Run the command again.");
  return meta;
}

/** The entry with the file's size on disk, which has to be the recorded one, if any is. */
export function measured(region: Region, meta: FileMeta): FileMeta {
  const path = sstPath(region, meta);
  const bytes = statOf(path)?.size;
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

function strayFiles(region: Region, names: readonly string[]): StrayFile[] {
  const referenced = referencedIds(region);
  const indexes = names.includes("index") ? namesIn(join(region.path, "index")).map((name) => `index/${name}`) : [];
  const strays = [...names, ...indexes].filter((name) => {
    const id = idInName(name);
    return id !== undefined && !referenced.has(id);
  });
  if (strays.length === 0 || region.doubt) return [];
  const shared = region.surroundings.sharedFiles(region.location);
  if (shared.unreadable || stagingFolderOf(region.path) || region.surroundings.staging(region.location)) return [];
  return strays
    .filter((name) => !shared.ids.has(idInName(name) ?? ""))
    .map((name) => ({ path: join(region.path, name), bytes: statOf(join(region.path, name))?.size ?? 0 }));
}

function detailsOf({ schema, state, version }: Region): Record<string, string> {
  return {
    region: String(schema.regionId),
    "manifest version": String(version),
    format: `${state.format.replace("_", "-")} SSTs, ${schema.keyEncoding} keys`,
    columns: `${counted(schema.tags.length, "tag")}, ${counted(schema.fields.length, "field")}, time index ${schema.timeColumn} (${schema.timeUnit})`,
    "flushed sequence": String(state.flushedSequence),
  };
}

const NO_LOCK =
  "There is no lock file, so lsmctl cannot tell whether a server is using the region. Stop the server before `compact`.";

function warningsOf(region: Region): string[] {
  const noCatalog = region.failure
    ? `The catalog cannot be read (${region.failure.message})`
    : "No catalog lists this table";
  return [
    region.table ? [] : `${noCatalog}, so its merge mode, TTL and compaction options come from flags alone.`,
    region.location.locks.some(exists) ? [] : NO_LOCK,
    region.doubt ? `${region.doubt.message}.` : [],
  ].flat();
}

export function toTree(region: Region, footers: Footers, settings: Settings): RegionTree {
  const names = namesIn(region.path);
  const present = new Set(names);
  const metas = [...region.state.files.values()];
  const isThere = (meta: FileMeta): boolean =>
    isForeign(region, meta) ? statOf(sstPath(region, meta)) !== undefined : present.has(`${meta.id}.parquet`);
  const sized = (meta: FileMeta): FileMeta =>
    meta.bytes > 0 ? meta : { ...meta, bytes: statOf(sstPath(region, meta))?.size ?? 0 };
  const options = storedOptions(region);
  return {
    engine: "greptimedb",
    name: nameOf(region),
    path: region.path,
    layout: "windows",
    strategy: "twcs",
    files: metas.map((meta) => toSstFile(sized(meta))),
    options,
    timeUnit: region.schema.timeUnit,
    appendOnly: mergeModeOf(settings.over(options)) === "append",
    neverExpires: region.metricPart === "metadata",
    details: detailsOf(region),
    warnings: warningsOf(region),
    missing: metas.filter((meta) => !isThere(meta)).map((meta) => meta.id),
    unreferenced: strayFiles(region, names),
    region,
    footers,
  };
}

/** Put in from outside, ahead of the last flush: older versions of its rows may exist in the write-ahead log alone. */
export function isIngested(region: Region, id: string): boolean {
  return (metaOf(region, id).sequence ?? 0n) > region.state.flushedSequence;
}

export function inputFile(region: Region, id: string): InputFile {
  const meta = metaOf(region, id);
  const { bytes, rows, rowGroups, time, sequence } = meta;
  return { path: sstPath(region, meta), bytes, rows, rowGroups, time, sequence };
}

export function footerOf({ region, footers }: RegionTree, file: SstFile): FooterFacts {
  return footers.of(file.id, () => inputFile(region, file.id));
}

export function rowSource(region: Region, ids: readonly string[], mode: MergeMode): RowSource {
  return {
    inputs: ids.map((id) => inputFile(region, id)),
    metadataJson: stringifyJson(region.state.metadata ?? null),
    mode,
  };
}
