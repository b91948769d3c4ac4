import type { Writable } from "node:stream";
import type { Ora } from "ora";
import { printable } from "../model/text.ts";
import { showCount, showDuration, showSize } from "../model/units.ts";
import type { Watch } from "../operations/operation.ts";
import type { Progress } from "../runtime/progress.ts";
import type { CommandCall } from "./command.ts";
import { QUIET } from "./flags.ts";
import { type Host, screenOf } from "./terminal/streams.ts";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;
const SECONDS_BETWEEN_LOG_LINES = 5;
/** Columns kept free for the spinner itself, and for the `^C` that the terminal echoes. */
const SPINNER_MARGIN = 6;
const STOPPING = "Stopping; what is finished is kept. Interrupt again to quit at once.";

/** `42%  120 MiB of 286 MiB  80 MiB/s  ETA 2s  3 of 9 trees  name`. */
export function describeProgress(progress: Progress, seconds: number): string {
  const { bytesDone, bytesTotal, treesDone, treesTotal, active } = progress;
  const rate = bytesDone / seconds;
  const parts = [
    bytesTotal > 0 && `${Math.floor((100 * bytesDone) / bytesTotal)}%`,
    bytesTotal > 0 && `${showSize(bytesDone)} of ${showSize(bytesTotal)}`,
    rate > 0 && `${showSize(rate)}/s`,
    rate > 0 && `ETA ${showDuration(Math.ceil(Math.max(0, bytesTotal - bytesDone) / rate))}`,
    treesTotal > 1 && `${showCount(treesDone)}/${showCount(treesTotal)} trees`,
    active.length > 0 && printable(active[0]),
  ];
  return parts.filter(Boolean).join("  ");
}

interface Display {
  show(text: string, seconds: number): void;
  close(): Promise<void>;
}

/** For a log file: a plain line now and then. */
function logLines(host: Host): Display {
  let due = SECONDS_BETWEEN_LOG_LINES;
  return {
    show(text: string, seconds: number): void {
      if (seconds < due) return;
      due = seconds + SECONDS_BETWEEN_LOG_LINES;
      host.stderr.write(`${text}\n`);
    },
    async close(): Promise<void> {},
  };
}

/** For a terminal. It starts at the first report, so that quick work shows nothing. */
function spinner(host: Host): Display {
  let started: Promise<Ora> | undefined;
  const start = async (): Promise<Ora> => {
    const { default: ora } = await import("ora");
    // The terminal is left as it is, so that Ctrl-C stays a signal and a kill leaves the cursor visible.
    return ora({ stream: host.stderr as Writable, isEnabled: true, discardStdin: false, hideCursor: false }).start();
  };
  return {
    show(text: string): void {
      started ??= start();
      void started.then((spinning) => {
        spinning.text = text.slice(0, screenOf(host.stderr, host).width - SPINNER_MARGIN);
      });
    },
    async close(): Promise<void> {
      (await started)?.stop();
    },
  };
}

/** Runs long work with its progress on stderr. The first Ctrl-C or SIGTERM aborts the signal; a second one kills. */
export async function watching<T>(
  verb: string,
  { host, settings }: CommandCall,
  work: (watch: Watch) => Promise<T>,
): Promise<T> {
  const display = screenOf(host.stderr, host).colour ? spinner(host) : logLines(host);
  const controller = new AbortController();
  const stopListening = (): void => {
    for (const signal of SIGNALS) host.off(signal, interrupt);
  };
  const interrupt = (): void => {
    stopListening();
    controller.abort();
    display.show(STOPPING, Number.POSITIVE_INFINITY);
  };
  const startedAt = performance.now();
  const onProgress = (progress: Progress): void => {
    const seconds = (performance.now() - startedAt) / 1000;
    if (!settings.get(QUIET) && !controller.signal.aborted && progress.active.length > 0)
      display.show(`${verb}  ${describeProgress(progress, seconds)}`, seconds);
  };
  for (const signal of SIGNALS) host.on(signal, interrupt);
  try {
    return await work({ signal: controller.signal, onProgress });
  } finally {
    stopListening();
    await display.close();
  }
}
