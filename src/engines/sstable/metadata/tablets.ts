// Where a ScyllaDB's own system tables put the borders of a table's tablets. They need not be evenly spaced.
import { groupBy } from "../../../model/collections.ts";
import { asFailure } from "../../../model/errors.ts";
import { idOf, type NodeFacts, readSystemTable } from "./node.ts";
import type { Table } from "./tree.ts";

const LAST_TOKEN = 2n ** 63n - 1n;

interface TabletFacts {
  /** By table id. */
  readonly ends: ReadonlyMap<string, readonly bigint[]>;
  /** Those that have tablets. Undefined if the node does not tell. */
  readonly keyspaces?: ReadonlySet<string>;
}

const KNOWN = new WeakMap<NodeFacts, TabletFacts | undefined>();

function readTablets({ roots }: NodeFacts): TabletFacts | undefined {
  const now = Date.now() / 1000;
  try {
    const tablets = readSystemTable(roots, "system", "tablets", now) ?? [];
    const keyspaces = readSystemTable(roots, "system_schema", "scylla_keyspaces", now);
    const ends = [...groupBy(tablets, ({ $key }) => $key[0].replaceAll("-", ""))].map(([id, rows]) => {
      const { tablet_count, resize_type } = rows[0];
      // During a split the node relies on its files keeping to borders that are not listed yet.
      const isSettled = tablet_count === rows.length && (resize_type ?? "none") === "none";
      const tokens = rows.map(({ $key }) => $key[1]);
      return [id, isSettled && tokens.every((token) => /^-?\d+$/.test(token)) ? tokens.map(BigInt) : []] as const;
    });
    const withTablets = keyspaces?.flatMap((row) => ((row.initial_tablets ?? null) === null ? [] : row.$key[0]));
    return { ends: new Map(ends), keyspaces: withTablets && new Set(withTablets) };
  } catch (error) {
    // Those tables report their own damage.
    if (!asFailure(error)) throw error;
    return undefined;
  }
}

/**
 * The last token of each tablet, in order. A table with vnodes counts as one tablet. Empty if the table has tablets
 * whose borders are not certain, and undefined if the node does not tell whether it has any.
 */
export function tabletEndsOf({ node, own, directory }: Table): readonly bigint[] | undefined {
  if (!node || !own) return undefined;
  if (!KNOWN.has(node)) KNOWN.set(node, readTablets(node));
  const { ends, keyspaces } = KNOWN.get(node) ?? {};
  return ends?.get(idOf(directory.path)) ?? (keyspaces && (keyspaces.has(own.keyspace ?? "") ? [] : [LAST_TOKEN]));
}
