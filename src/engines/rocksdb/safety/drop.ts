// What keeps `repair --drop` from taking a file out of a family.
import { type Failure, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { isForced } from "../options.ts";

/** `Engine.obstacleToDrop`. */
export function obstacleToDrop(tree: FamilyTree, id: string, settings: Settings): Failure | undefined {
  const { path, files, missingCause } = tree;
  // The engine deletes a table in cf_paths or db_paths that its MANIFEST does not list.
  if (missingCause && !isForced(settings)) {
    return refused(
      missingCause.message,
      `${missingCause.nextStep} Then add --force to --drop. The engine deletes a dropped file wherever it finds it.`,
    );
  }
  if (files.some((file) => file.id === id)) return undefined;
  return refused(
    `${path}: ${id} is a blob file, which cannot be dropped, since tables refer to its values`,
    "Restore it from a backup or a replica.",
  );
}
