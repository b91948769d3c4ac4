import { asFailure } from "../../model/errors.ts";
import type { Settings } from "../../model/settings.ts";
import type { SstFile } from "../../model/tree.ts";
import { possibleBlockers } from "./expiry.ts";
import type { InputFile } from "./merge/contract.ts";
import { inputFile, type Region, type RegionTree, toTree } from "./region.ts";

type Footers = typeof import("./merge/footer-facts.ts");

/** Adds facts from the footers of some files. A file that cannot be read goes without; `verify` and `compact` report it. */
async function withFooterFacts(
  tree: RegionTree,
  files: readonly SstFile[],
  read: (footers: Footers, input: InputFile, file: SstFile) => Promise<Partial<SstFile>>,
): Promise<RegionTree> {
  if (files.length === 0) return tree;
  const footers = await import("./merge/footer-facts.ts");
  const facts = new Map<SstFile, Partial<SstFile>>();
  for (const file of files) {
    try {
      facts.set(file, await read(footers, inputFile(tree.region, file.id), file));
    } catch (error) {
      if (!asFailure(error)) throw error;
    }
  }
  return { ...tree, files: tree.files.map((file) => ({ ...file, ...facts.get(file) })) };
}

/** In append mode a delete hides nothing and is read as a row, so none counts. */
export async function withDeleteCounts(tree: RegionTree): Promise<RegionTree> {
  if (tree.appendOnly) return { ...tree, files: tree.files.map((file) => ({ ...file, tombstones: 0 })) };
  const uncounted = tree.files.filter((file) => file.tombstones === undefined);
  const { deleteCounts } = tree.region.surroundings;
  return withFooterFacts(tree, uncounted, async (footers, input) => {
    const tombstones = deleteCounts.get(input.path) ?? (await footers.countDeletes(input));
    deleteCounts.set(input.path, tombstones);
    return { tombstones };
  });
}

/** Opens no SST, except those that could hold an expired file back. */
export function loadTree(region: Region, settings: Settings): Promise<RegionTree> {
  const tree = toTree(region, settings);
  return withFooterFacts(
    tree,
    possibleBlockers(tree, settings.over(tree.options)),
    async (footers, input, { sequences }) => {
      const { minSequence = 0n } = await footers.footerBounds(input);
      // A repartition lists files under a sequence of its own, which may be below that of their rows.
      return { sequences: sequences && { ...sequences, min: minSequence > sequences.max ? 0n : minSequence } };
    },
  );
}
