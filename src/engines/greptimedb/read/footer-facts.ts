import type { Footer, Leaf } from "../../../formats/parquet/footer.ts";
import { OP_DELETE, OP_PUT } from "../../../kernels/parquet/shared.ts";
import { sumOf } from "../../../model/collections.ts";
import { asFailure, decoding, decodingLater, type Failure, refused } from "../../../model/errors.ts";
import { overlapClusters } from "../../../model/runs.ts";
import { hull, type Span } from "../../../model/span.ts";
import { type SstFile, timeOf } from "../../../model/tree.ts";
import type { Store } from "../../../storage/store.ts";
import { changedAnswer } from "./json-shapes.ts";
import { adapt, type Layout, type Target, targetOf } from "./layout.ts";
import { parseSchema, type TableColumn, withoutRegion } from "./schema.ts";
import { shapesIn, withShapes } from "./source.ts";
import {
  allAre,
  FROM_END,
  fetchSstFooter,
  type InputFile,
  type MergeMode,
  ownMetadata,
  standInSequence,
} from "./sst.ts";

async function countInPages(store: Store, path: string, { leaves }: Footer, groups: Footer["groups"]): Promise<number> {
  const { countMatches } = await import("../../../formats/parquet/decode.ts");
  const leaf = leaves.length + FROM_END.op;
  const chunks = groups.map(({ rows, chunks }) => ({ rows, place: chunks[leaf], leaf: leaves[leaf] }));
  const count = await countMatches(chunks, BigInt(OP_DELETE));
  return decodingLater(path, store.decode(path, count));
}

/** Reads the op column only for row groups whose statistics leave it open. */
export async function countDeletes(store: Store, input: InputFile): Promise<number> {
  const footer = await fetchSstFooter(store, input);
  const holdingOnly = (op: number): Footer["groups"] =>
    footer.groups.filter(({ chunks }) => allAre(op, chunks[chunks.length + FROM_END.op]));
  const settled = new Set([...holdingOnly(OP_DELETE), ...holdingOnly(OP_PUT)]);
  const mixed = footer.groups.filter((group) => !settled.has(group));
  const known = sumOf(holdingOnly(OP_DELETE), (group) => group.rows);
  return mixed.length === 0 ? known : known + (await countInPages(store, input.path, footer, mixed));
}

/** The bounds of a column of 64-bit numbers, if every row group states them. */
export function statedBounds(
  { groups }: Footer,
  column: number,
  kind: "signed" | "unsigned",
): Span<bigint> | undefined {
  const read = (bound: Uint8Array): bigint => {
    const view = new DataView(bound.buffer, bound.byteOffset);
    return kind === "signed" ? view.getBigInt64(0, true) : view.getBigUint64(0, true);
  };
  const spans = groups.flatMap(({ chunks }) => {
    const { min, max } = chunks.at(column) ?? {};
    return min?.length === 8 && max?.length === 8 ? [{ min: read(min), max: read(max) }] : [];
  });
  return spans.length > 0 && spans.length === groups.length ? hull(spans) : undefined;
}

/** What a file's footer tells. A bound is absent where its statistics are. */
interface FooterFacts {
  readonly time?: Span<bigint>;
  readonly sequences?: Span<bigint>;
  readonly onlyPuts: boolean;
  /** Why the footer cannot be read, or contradicts the manifest. */
  readonly fault?: Failure;
  /** Why a merge cannot read the file in the region's schema. */
  readonly unfit?: Failure;
  /** How it is read, unless it is unfit. Files that are stored alike mostly share one. */
  readonly layout?: Layout;
}

const MERGE_ANYWAY = "Add --force to merge them as the server's own compaction would, or leave it out with --exclude.";

/** Rethrows a bug. */
function expected(error: unknown): Failure {
  const failure = asFailure(error);
  if (!failure) throw error;
  return failure;
}

function storedAlike(a: Footer, b: Footer): boolean {
  const sameLeaf = ({ name, physical }: Leaf, at: number): boolean =>
    name === b.leaves[at].name && physical === b.leaves[at].physical && a.scales[at] === b.scales[at];
  return (
    (ownMetadata(a) === ownMetadata(b) || withoutRegion(ownMetadata(a)) === withoutRegion(ownMetadata(b))) &&
    JSON.stringify(a.nested) === JSON.stringify(b.nested) &&
    a.nested.every(({ asJson }) => asJson) &&
    a.leaves.length === b.leaves.length &&
    a.leaves.every(sameLeaf)
  );
}

/** How a file is read in a region's schema. */
interface Fit {
  /** The region's metadata, `withoutRegion`. */
  readonly columns: string;
  /** Without its row groups. */
  readonly footer: Footer;
  readonly target: Target;
  readonly layout: Layout;
}

/** Of any region: the partitions of a table are alike. */
let latestFit: Fit | undefined;

/** The footers of one region's files, each read once. */
export class Footers {
  readonly #store: Store;
  readonly #metadataJson: () => string;
  readonly #facts = new Map<string, FooterFacts>();
  /** Most files are like the one before. */
  #latestFit?: Fit;

  constructor(store: Store, metadataJson: () => string) {
    this.#store = store;
    this.#metadataJson = metadataJson;
  }

  has(id: string): boolean {
    return this.#facts.has(id);
  }

  async read(id: string, input: InputFile): Promise<void> {
    this.#facts.set(id, await this.#factsOf(input));
  }

  /** The facts of a file that `read` has been called for. */
  of({ id }: { readonly id: string }): FooterFacts {
    const facts = this.#facts.get(id);
    if (!facts) throw new Error(`the footer of ${id} has not been read`);
    return facts;
  }

  /**
   * Why files that each fit the region's schema cannot be merged into one, or not with every query's answer unchanged.
   * `path` names them in the message.
   */
  clash(files: readonly SstFile[], path: string, mode?: MergeMode, isForced?: boolean): Failure | undefined {
    const layoutsOf = (some: readonly SstFile[]): Layout[] => some.flatMap((file) => this.of(file).layout ?? []);
    const layouts = layoutsOf(files);
    const target = this.#latestFit?.target;
    if (!target || layouts.length === 0) return undefined;
    try {
      decoding(path, () => withShapes(target, layouts));
    } catch (error) {
      return expected(error);
    }
    for (const [index, { name, variants }] of (target.fields as readonly TableColumn[]).entries()) {
      if (!variants || isForced) continue;
      const sets = mode === "last_non_null" ? overlapClusters(files, timeOf) : [];
      const filling = sets.map((set) => shapesIn(layoutsOf(set), index));
      const change = changedAnswer(name, variants, shapesIn(layouts, index), filling);
      if (change) return refused(`${path}: a merge could change what queries return: ${change}`, MERGE_ANYWAY);
    }
    return undefined;
  }

  async #factsOf(input: InputFile): Promise<FooterFacts> {
    try {
      const footer = await fetchSstFooter(this.#store, input);
      const standIn = standInSequence(footer, input);
      return {
        time: statedBounds(footer, FROM_END.time, "signed"),
        sequences: standIn ? { min: standIn, max: standIn } : statedBounds(footer, FROM_END.sequence, "unsigned"),
        onlyPuts: footer.groups.every(({ chunks }) => allAre(OP_PUT, chunks[chunks.length + FROM_END.op])),
        ...this.#fit(input.path, footer),
      };
    } catch (error) {
      return { onlyPuts: false, fault: expected(error) };
    }
  }

  #fit(path: string, footer: Footer): Pick<FooterFacts, "unfit" | "layout"> {
    try {
      latestFit = decoding(path, () => this.#fitOf(footer));
      this.#latestFit = latestFit;
      return { layout: latestFit.layout };
    } catch (error) {
      return { unfit: expected(error) };
    }
  }

  #fitOf(footer: Footer): Fit {
    const columns = this.#latestFit?.columns ?? withoutRegion(this.#metadataJson());
    const known = this.#latestFit ?? (latestFit?.columns === columns ? latestFit : undefined);
    if (known && storedAlike(footer, known.footer)) return known;
    const target = known?.target ?? targetOf(parseSchema(columns), "flat");
    const own = withoutRegion(ownMetadata(footer));
    const layout = adapt(footer, own === columns ? target.schema : parseSchema(own), target);
    return { columns, footer: { ...footer, groups: [] }, target, layout };
  }
}
