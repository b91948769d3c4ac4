import { option, SIZE, SWITCH } from "../model/options.ts";

export const STOPPED = option("stopped", "for a bucket: your word that no server has the regions open", SWITCH, false);
export const SCRATCH_LIMIT = option(
  "scratch-limit",
  "for a bucket: the most local space that merges take at once",
  SIZE,
  undefined,
);
