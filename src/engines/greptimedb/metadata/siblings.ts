import { join } from "node:path";
import { type Failure, failureOf } from "../../../model/errors.ts";
import { namesIn, statOf } from "../../../storage/files.ts";
import { regionsOfTable } from "./location.ts";
import { readManifest } from "./manifest.ts";
import { schemaOf } from "./region-state.ts";

/** After a repartition, regions of one table share files. This is what the others need of a region's folder. */
export interface SharedFiles {
  /** File and index ids that some region lists although another wrote them. */
  readonly ids: ReadonlySet<string>;
  /** A manifest that could not be read, and so might list anything. */
  readonly unreadable?: Failure;
}

/** A folder that shows a repartition under way. */
export function stagingFolderOf(region: string): string | undefined {
  const staging = join(region, "staging");
  const inUse = (name: string): boolean =>
    !["manifest", "blob"].includes(name) || namesIn(join(staging, name)).length > 0;
  // It is mostly absent, which a listing finds out by a costly exception.
  return statOf(staging) && namesIn(staging).some(inUse) ? staging : undefined;
}

/** Empty for a table of one region, which looks at its own. */
export function stagingFoldersOf(table: string): string[] {
  return namesIn(table).length < 2 ? [] : regionsOfTable(table).flatMap((region) => stagingFolderOf(region) ?? []);
}

export function readSharedFiles(table: string): SharedFiles {
  const ids = new Set<string>();
  let unreadable: Failure | undefined;
  for (const region of regionsOfTable(table)) {
    try {
      if (namesIn(region).length === 0) continue;
      const { state, doubt } = readManifest(region);
      const { regionId } = schemaOf(state);
      unreadable ??= doubt;
      for (const meta of state.files.values()) {
        if (meta.regionId !== regionId && meta.regionId !== 0n) ids.add(meta.id).add(meta.indexId);
      }
    } catch (error) {
      unreadable ??= failureOf(error, region);
    }
  }
  return { ids, unreadable };
}
