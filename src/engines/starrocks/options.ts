import { integer, type OptionSpec, option, TEXT } from "../../model/options.ts";

const matching =
  (pattern: RegExp) =>
  (text: string): string | undefined =>
    pattern.test(text) ? text : undefined;

export const TABLET_ID = option(
  "tablet-id",
  "the tablet's id, for a dump that does not hold it",
  { placeholder: "id", expects: "a tablet id", parse: matching(/^\d{1,19}$/), show: String },
  undefined,
);
export const BACKEND = option(
  "backend",
  "the address that printed requests go to",
  {
    placeholder: "host:port",
    expects: "an address such as be1:8040",
    parse: matching(/^(https?:\/\/)?[\w.:[\]-]+$/),
    show: String,
  },
  "localhost:8040",
);
export const TABLE = option(
  "table-name",
  "the table that a printed statement names",
  { ...TEXT, placeholder: "name" },
  undefined,
);
export const TASKS_PER_DISK = option(
  "tasks-per-disk",
  "tasks for one disk in each batch of printed requests",
  integer(1),
  1,
);

export const STARROCKS_OPTIONS: readonly OptionSpec[] = [TABLET_ID, BACKEND, TABLE, TASKS_PER_DISK];
