import { type Failure, refused } from "../../../model/errors.ts";
import { choice, option } from "../../../model/options.ts";
import type { Settings, StoredOption, StoredOptions } from "../../../model/settings.ts";
import { isInBucket } from "../../../storage/keys.ts";
import type { MergeMode } from "../read/sst.ts";
import type { CatalogTable, OptionMap } from "./catalog.ts";
import { modeIn } from "./known-options.ts";
import type { RegionState } from "./region-state.ts";
import type { CatalogAnswer } from "./shared-metadata.ts";

export const MERGE_MODE = option(
  "merge-mode",
  "how rows with one key and time combine; needed when there is no catalog",
  choice("last_row", "last_non_null", "append"),
  undefined,
);

/** The facts that a region's options follow from. */
export interface OptionSources extends CatalogAnswer {
  readonly path: string;
  readonly state: RegionState;
  /** The metric engine opens its `metadata` region with fixed options, and gives its `data` region a default window. */
  readonly metricPart?: "data" | "metadata";
}

const TWCS = "compaction.twcs.";

function from(source: string, value: string | undefined): StoredOption | undefined {
  return value === undefined ? undefined : { value, source };
}

/** The database's compaction options, if it has any, replace the table's unless the table claims its own. */
function twcsOptions({ options, databaseOptions }: CatalogTable): [source: string, options: OptionMap] {
  const claimed = options["compaction.type"] !== undefined || /^(true|1)$/i.test(options["compaction.override"] ?? "");
  const inherited = Object.keys(databaseOptions).some((key) => key.startsWith("compaction."));
  return inherited && !claimed ? ["database option", databaseOptions] : ["table option", options];
}

/** Undefined for a mode of a newer server, which `unknownOption` refuses. */
function catalogMode({ options }: CatalogTable): MergeMode | undefined {
  return MERGE_MODE.parse(modeIn(options));
}

function storedMode({ table, state, metricPart }: OptionSources): StoredOption | undefined {
  if (metricPart === "metadata") return from("metric engine", "last_row");
  return state.appendMode ? from("manifest", "append") : from("catalog", table && catalogMode(table));
}

export function storedOptions(sources: OptionSources): StoredOptions {
  const { state, metricPart } = sources;
  const table = metricPart === "metadata" ? undefined : sources.table;
  const [source, twcs] = table ? twcsOptions(table) : ["", {}];
  const options = {
    "merge-mode": storedMode(sources),
    ttl: from("table option", table?.options.ttl) ?? from("database option", table?.databaseOptions.ttl),
    window:
      from("table option", table?.options[`${TWCS}time_window`]) ??
      from("metric engine", metricPart === "data" ? "1d" : undefined) ??
      from("manifest", state.window) ??
      from("database option", twcs[`${TWCS}time_window`]),
    "trigger-file-num": from(source, twcs[`${TWCS}trigger_file_num`]),
    "max-output-file-size": from(source, twcs[`${TWCS}max_output_file_size`]),
  };
  return Object.fromEntries(
    Object.entries(options).filter((entry): entry is [string, StoredOption] => entry[1] !== undefined),
  );
}

/** Undefined when neither the directory nor the flag tells. What the directory says always wins. */
export function mergeModeOf(settings: Settings): MergeMode | undefined {
  return settings.stored(MERGE_MODE) ?? settings.flag(MERGE_MODE);
}

/** A wrong mode loses or revives rows, so it is never guessed, and sources that disagree are never ranked. */
export function mergeModeObstacle(sources: OptionSources, settings: Settings): Failure | undefined {
  const { path, table, state, failure, metricPart } = sources;
  const [flag, stored] = [settings.flag(MERGE_MODE), storedMode(sources)];
  if (!table && !flag) {
    const cause = failure ? `the catalog cannot be read (${failure.message})` : "no catalog lists this table";
    const otherwise = isInBucket(path)
      ? "--catalog with the server's data home or a saved information_schema.tables, or "
      : "";
    return refused(
      `${path}: the merge mode is unknown, because ${cause}`,
      `Give ${otherwise}--merge-mode last_row, last_non_null or append, as SHOW CREATE TABLE tells.`,
    );
  }
  if (metricPart === "metadata") return undefined;
  if (flag && stored && flag !== MERGE_MODE.parse(stored.value)) {
    return refused(
      `${path}: --merge-mode ${flag} contradicts the ${stored.source}, which says ${stored.value}`,
      table ? "Leave the flag out." : `Give --merge-mode ${stored.value}.`,
    );
  }
  if (state.appendMode !== false || mergeModeOf(settings) !== "append") return undefined;
  return refused(
    `${path}: the manifest says that append mode is off, but ${table ? "the catalog" : "--merge-mode"} says append`,
    "Check the table's options on the server.",
  );
}
