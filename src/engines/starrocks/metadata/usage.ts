import { basename, dirname, join } from "node:path";
import { exists } from "../../../storage/files.ts";
import type { Accountant, Claim, Standing, Use } from "../../usage.ts";
import { SEGMENT_NAME, SHARED_DATA_NAME } from "./detect.ts";
import type { TabletTree } from "./tablet.ts";

/** Folders in a backend's storage root, which has a `cluster_id`. */
const ROOT_FOLDERS: ReadonlyMap<string, Use> = new Map([
  ["trash", { kind: "dropped", advice: "The backend empties trash/ after trash_file_expire_time_sec." }],
  ["snapshot", { kind: "snapshots", advice: "The backend deletes them after snapshot_expire_time_sec." }],
  ["persistent", { kind: "indexes" }],
]);
const SEGMENT: Use = {
  kind: "live",
  advice: "Segments. Only StarRocks knows which are stale, and deletes those itself.",
};

const UNNAMED: Use = {
  kind: "orphans",
  advice:
    "No tablet names them: replaced rowsets, failed loads, dropped tablets. The running backend deletes them itself.",
};

export const STARROCKS_ACCOUNTANT: Accountant<TabletTree> = {
  engines: ["starrocks"],
  claims: (directory: readonly Standing<TabletTree>[]): Claim[] =>
    directory.flatMap(({ tree: { path, segments = [], unreferenced = [] } }) => [
      ...segments.map((name): Claim => [join(path, name), { kind: "live" }]),
      ...unreferenced.map((file): Claim => [file.path, UNNAMED]),
    ]),
  useOfFolder(path: string): Use | undefined {
    const use = ROOT_FOLDERS.get(basename(path));
    return use && exists(join(dirname(path), "cluster_id")) ? use : undefined;
  },
  useOfFile(path: string): Use | undefined {
    const name = basename(path);
    if (SEGMENT_NAME.test(name)) return SEGMENT;
    const isHeader = /^\d+\.hdr$/.test(name) || (name === "meta" && /^\d+$/.test(basename(dirname(path))));
    return isHeader || SHARED_DATA_NAME.test(name) ? { kind: "manifest" } : undefined;
  },
};
