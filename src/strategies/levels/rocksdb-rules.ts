import { BOOLEAN, option } from "../../model/options.ts";
import type { OutputSpec } from "../../model/plan.ts";
import type { SstFile, Tree } from "../../model/tree.ts";
import type { LevelView } from "./level-view.ts";
import { MAX_COMPACTION_BYTES, maxCompactionBytes, writtenSince } from "./options.ts";
import { grandparentBytes, type Rules } from "./round.ts";
import { outputAt, type Targets } from "./targets.ts";

const UNLIMITED_INPUT = option("ignore-max-compaction-bytes-for-input", "", BOOLEAN, false);

export function codecsPerLevel(tree: Tree): string[] {
  return (tree.options["compression-per-level"]?.value ?? "").match(/\w+/g) ?? [];
}

function codecAt({ tree, deepest }: LevelView, level: number, base: number): string | undefined {
  const bottom = tree.options["bottommost-compression"]?.value;
  if (level >= deepest && bottom && bottom !== "kDisableCompressionOption") return bottom;
  const codecs = codecsPerLevel(tree);
  return codecs[Math.min(level === 0 ? 0 : level - base + 1, codecs.length - 1)] ?? tree.options.compression?.value;
}

function wideningLimit({ tree, settings }: LevelView): number {
  if (writtenSince(tree, 9, 2)) return 2 * maxCompactionBytes(settings);
  const unlimited = settings.stored(UNLIMITED_INPUT) && settings.flag(MAX_COMPACTION_BYTES) === undefined;
  return unlimited ? Number.POSITIVE_INFINITY : maxCompactionBytes(settings);
}

export function rocksdbRules(view: LevelView, { base, dynamic }: Targets): Rules {
  const below = (from: number): number => (from === 0 ? base : from + 1);
  const limit = maxCompactionBytes(view.settings);
  return {
    widenBelow: wideningLimit(view),
    widenInside: true,
    rewritesLoneFiles: writtenSince(view.tree, 8, 3) === false,
    below,
    mayMove(files: readonly SstFile[], from: number): boolean {
      const to = below(from);
      if (codecAt(view, from, base) !== codecAt(view, to, base)) return false;
      return (
        to === view.levels.length - 1 || files.every((file) => file.bytes + grandparentBytes(view, file, to) <= limit)
      );
    },
    output: (level: number): OutputSpec => outputAt(view, level, dynamic ? base + 1 : 1),
  };
}
