/** What became of every row that was read. */
export interface Ledger {
  readonly rowsIn: number;
  readonly rowsOut: number;
  /** Older versions, hidden by a newer one or by a tombstone. */
  readonly superseded: number;
  /** Tombstones dropped because nothing is left for them to hide. */
  readonly deleted: number;
  readonly expired: number;
  /** Rows that `--rollup` removed. */
  readonly rolledUp: number;
  readonly filesIn: number;
  readonly filesOut: number;
  readonly bytesIn: number;
  readonly bytesOut: number;
}

export const EMPTY_LEDGER: Ledger = {
  rowsIn: 0,
  rowsOut: 0,
  superseded: 0,
  deleted: 0,
  expired: 0,
  rolledUp: 0,
  filesIn: 0,
  filesOut: 0,
  bytesIn: 0,
  bytesOut: 0,
};

export function addLedgers(a: Ledger, b: Partial<Ledger>): Ledger {
  const sum = { ...a };
  for (const name of Object.keys(sum) as (keyof Ledger)[]) sum[name] += b[name] ?? 0;
  return sum;
}

export function balances(ledger: Ledger): boolean {
  return ledger.rowsIn === ledger.rowsOut + ledger.superseded + ledger.deleted + ledger.expired + ledger.rolledUp;
}
