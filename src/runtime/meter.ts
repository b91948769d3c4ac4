import { Failure } from "../model/errors.ts";

/** What threads share to meter one task. It is cloned into each job, and the arrays stay shared. */
export interface Meter {
  /** The task's own counters: BYTES_READ and CANCELLED. */
  readonly counters: BigInt64Array;
  /** For the whole run: the monotonic time, in nanoseconds, up to which the rate limit is spent. */
  readonly spentUntil: BigInt64Array;
  /** Bytes per second; 0 for no limit. */
  readonly rate: number;
}

const BYTES_READ = 0;
const CANCELLED = 1;
/** Time spent not reading earns at most this much of a burst. */
const BURST_NANOS = 100_000_000n;

export function sharedCounters(count: number): BigInt64Array {
  return new BigInt64Array(new SharedArrayBuffer(8 * count));
}

export function interruption(): Failure {
  return new Failure(
    "interrupted",
    "interrupted; every finished task is kept, and no row is lost",
    "Run the command again to go on.",
  );
}

export function bytesRead(meter: Meter): number {
  return Number(Atomics.load(meter.counters, BYTES_READ));
}

export function cancel(meter: Meter): void {
  Atomics.store(meter.counters, CANCELLED, 1n);
  Atomics.notify(meter.counters, CANCELLED);
}

/** Books the bytes against the rate limit, and returns how many milliseconds the caller is ahead of it. */
function book({ spentUntil, rate }: Meter, bytes: number): number {
  const now = process.hrtime.bigint();
  for (;;) {
    const before = Atomics.load(spentUntil, 0);
    const until = (before > now - BURST_NANOS ? before : now - BURST_NANOS) + BigInt(Math.round((bytes / rate) * 1e9));
    if (Atomics.compareExchange(spentUntil, 0, before, until) === before) return Number(until - now) / 1e6;
  }
}

/** `JobContext.advance`. */
export function advance(meter: Meter, bytes: number): void {
  Atomics.add(meter.counters, BYTES_READ, BigInt(Math.round(bytes)));
  const ahead = meter.rate > 0 ? book(meter, bytes) : 0;
  if (ahead > 0) Atomics.wait(meter.counters, CANCELLED, 0n, ahead);
  if (Atomics.load(meter.counters, CANCELLED) !== 0n) throw interruption();
}
