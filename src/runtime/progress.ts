export interface Progress {
  readonly bytesDone: number;
  /** Grows when a further round finds more to do. */
  readonly bytesTotal: number;
  readonly treesDone: number;
  readonly treesTotal: number;
  /** The trees being worked on. */
  readonly active: readonly string[];
}

export const PROGRESS_INTERVAL_MS = 200;
