import { refused } from "../../model/errors.ts";
import type { Settings } from "../../model/settings.ts";
import type { Admission, BrokenTree, Engine, Place, Reader, Request } from "../engine.ts";
import { detect, isStorageRoot } from "./metadata/detect.ts";
import type { TabletTree } from "./metadata/tablet.ts";
import { STARROCKS_OPTIONS } from "./options.ts";
import { requestFor, schedule } from "./own-command.ts";

const starrocks: Engine<TabletTree> = {
  name: "starrocks",
  title: "StarRocks",
  options: STARROCKS_OPTIONS,
  sharesDirectory: true,
  detect,
  async load(place: Place, settings: Settings): Promise<(TabletTree | BrokenTree)[]> {
    if (isStorageRoot(place)) return (await import("./metadata/storage-root.ts")).loadStorageRoot(place);
    return (await import("./metadata/load.ts")).loadTablets(place, settings);
  },
  admit: async (tree: TabletTree, { tasks }: Request): Promise<Admission> => ({
    tasks,
    refusals: [],
    cannotWrite: refused(
      `${tree.path}: only StarRocks itself can merge rowsets`,
      "Run `lsmctl plan` and send the request that it prints.",
    ),
  }),
  async openReader(tree: TabletTree): Promise<Reader | undefined> {
    const { checkSegments } = await import("./read/segments.ts");
    return tree.segments && { check: async () => checkSegments(tree) };
  },
  ownCommand: requestFor,
  schedule,
};

export const STARROCKS_ENGINES: readonly Engine[] = [starrocks];
