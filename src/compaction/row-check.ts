import type { Verdict } from "../engines/engine.ts";
import { findEngine } from "../engines/registry.ts";
import type { Session } from "../engines/session.ts";
import { damaged } from "../model/errors.ts";
import type { Settings } from "../model/settings.ts";
import type { Tree } from "../model/tree.ts";
import type { Pool } from "../runtime/pool.ts";
import type { TreeResult } from "./tree-result.ts";
import { verdictOn } from "./verify.ts";

function assertSameRows({ path }: Tree, before: Verdict | undefined, after: Verdict | undefined): void {
  if (after?.digest === before?.digest) return;
  throw damaged(
    `${path}: the live rows changed (digest ${before?.digest} became ${after?.digest})`,
    "Restore the directory from a backup, and please report this as a bug.",
  );
}

/** `compact --verify`: reads a tree before and after its tasks, and throws at damage or if its rows have changed. */
export class RowCheck {
  readonly #settings: Settings;
  readonly #pool: Pool;

  constructor(settings: Settings, pool: Pool) {
    this.#settings = settings;
    this.#pool = pool;
  }

  async read(tree: Tree): Promise<Verdict | undefined> {
    const verdict = await verdictOn(tree, this.#settings, this.#pool);
    if (verdict?.problems.length) throw damaged(verdict.problems[0]);
    return verdict;
  }

  /** A flush changes the directory's other trees too, so they are compared around it. */
  async aroundFlush<T>(tree: Tree, session: () => Promise<Session>, flush: () => Promise<T>): Promise<T> {
    const others = async (): Promise<Tree[]> => (await session()).others?.(tree) ?? [];
    const before = new Map<string, Verdict | undefined>();
    for (const other of await others()) before.set(other.name, await this.read(other));
    const outcome = await flush();
    for (const other of await others()) assertSameRows(other, before.get(other.name), await this.read(other));
    return outcome;
  }

  /** Compares the result's verdict with an earlier one. Returns a note if that cannot be done. */
  compare(before: Verdict, { tree, verdict, ledger }: TreeResult, expiredAnything: boolean): string | undefined {
    const areComparable = findEngine(tree.engine).digestOutlastsExpiry && before.digest && verdict?.digest;
    if (expiredAnything && !areComparable) {
      const fate = ledger.rolledUp > 0 ? "were rolled up" : "expired";
      return `Rows ${fate}, so --verify checked the files but could not compare the digests.`;
    }
    assertSameRows(tree, before, verdict);
    return undefined;
  }
}
