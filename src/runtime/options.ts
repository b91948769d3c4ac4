import { integer, type OptionSpec, option, SIZE } from "../model/options.ts";

export const THREADS: OptionSpec<number | undefined> = {
  ...option("threads", "worker threads (default: one per core, at most 8)", integer(1, 256), undefined),
  short: "n",
};
export const MEMORY = option("memory", "memory to stay within (default: 256 MiB per thread)", SIZE, undefined);
export const RATE_LIMIT = option("rate-limit", "input bytes read per second; 0 for no limit", SIZE, 0);
