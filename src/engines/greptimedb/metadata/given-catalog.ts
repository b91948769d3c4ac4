// `--catalog`: the catalog of regions that do not lie in their server's data home.
import { asFailure, decoding, usage } from "../../../model/errors.ts";
import { option, TEXT } from "../../../model/options.ts";
import { join, keyOf } from "../../../storage/keys.ts";
import { namesAt, type Store } from "../../../storage/store.ts";
import { decodeText } from "../../../storage/text.ts";
import type { Catalog } from "./catalog.ts";

export const CATALOG = option(
  "catalog",
  "the server's data home, or a saved information_schema.tables",
  { ...TEXT, placeholder: "path" },
  undefined,
);

export interface GivenCatalog {
  readonly path: string;
  /** For an export. */
  readonly tables?: Pick<Catalog, "table">;
  /** For a data home, whose catalog is read again once its lock is held. */
  readonly home?: string;
}

const WHAT_TO_GIVE =
  "Give a standalone server's data home or, for a cluster, a file with the result of SELECT * FROM information_schema.tables.";

/** A fault in it is wrong usage, so that it is reported once and not for every region. */
export async function readGivenCatalog(store: Store, given: string): Promise<GivenCatalog> {
  const path = keyOf(given);
  try {
    const stat = await store.stat(path);
    if (!stat) throw usage(`${path}: no such file or directory`, WHAT_TO_GIVE);
    if (stat.kind === "file") {
      const { CatalogExport } = await import("./catalog-export.ts");
      const bytes = await store.read(path);
      return { path, tables: decoding(path, () => new CatalogExport(decodeText(bytes, path))) };
    }
    if (!(await namesAt(store, join(path, "metadata"))).some((name) => name.endsWith(".raftlog")))
      throw usage(`${path} has no catalog in metadata/`, WHAT_TO_GIVE);
    return { path, home: path };
  } catch (error) {
    const failure = asFailure(error);
    if (!failure) throw error;
    throw usage(`--catalog: ${failure.message}`, failure.kind === "damaged" ? WHAT_TO_GIVE : failure.nextStep);
  }
}
