/** The codec that a family's options name for a level. Planning asks too, so this loads no codec. */
import type { Codec, TableFormat } from "../../../formats/block-table/format.ts";
import { refused } from "../../../model/errors.ts";
import { KIB } from "../../../model/units.ts";
import type { FamilyTree } from "./family-tree.ts";
import { membersOf } from "./options-file.ts";
import { isOn } from "./stored-options.ts";

const CODECS: Readonly<Record<string, Codec>> = {
  kNoCompression: "none",
  kSnappyCompression: "snappy",
  kZlibCompression: "zlib",
  kLZ4Compression: "lz4",
  kLZ4HCCompression: "lz4hc",
  kZSTD: "zstd",
  kZSTDNotFinalCompression: "zstd",
};
const NO_CODEC_SET = "kDisableCompressionOption";
const CODECS_OWN_LEVEL = 32767;

/** With dynamic levels, the list of codecs starts at the first level in use. */
function codecNameAt({ allOptions: options, files }: FamilyTree, level: number): string | undefined {
  const perLevel = options["compression-per-level"]?.value.match(/\w+/g) ?? [];
  const dynamic =
    isOn(options, "level-compaction-dynamic-level-bytes") &&
    options["compaction-style"]?.value === "kCompactionStyleLevel";
  const base = dynamic ? Math.min(level, files.find((file) => file.level > 0)?.level ?? level) : 1;
  return perLevel[Math.min(level === 0 ? 0 : level - base + 1, perLevel.length - 1)] ?? options.compression?.value;
}

export type Compression = Pick<TableFormat, "codec" | "compressionLevel" | "dictionaryBytes" | "worstRatio">;

export function isBottom({ files }: FamilyTree, level: number): boolean {
  return files.length > 0 && level >= files[files.length - 1].level;
}

/** How hard the codec is to work, in the last level in use or above it. */
export function configuredEffort({ allOptions: options }: FamilyTree, atBottom: boolean): Omit<Compression, "codec"> {
  const usual = membersOf(options["compression-opts"]?.value ?? "");
  const bottom = membersOf(options["bottommost-compression-opts"]?.value ?? "");
  const chosen = atBottom && bottom.get("enabled") === "true" ? bottom : usual;
  const effort = Number(chosen.get("level"));
  return {
    compressionLevel: Math.abs(effort) < CODECS_OWN_LEVEL ? effort : undefined,
    dictionaryBytes: Number(chosen.get("max_dict_bytes")) || undefined,
    worstRatio: Math.min(1, Number(chosen.get("max_compressed_bytes_per_kb")) / KIB) || undefined,
  };
}

/** Refuses one that lsmctl cannot write. */
export function configuredCompression(tree: FamilyTree, level: number): Compression | undefined {
  const { allOptions: options, path } = tree;
  const atBottom = isBottom(tree, level);
  const bottomName = options["bottommost-compression"]?.value ?? NO_CODEC_SET;
  const name = atBottom && bottomName !== NO_CODEC_SET ? bottomName : codecNameAt(tree, level);
  if (name === undefined) return undefined;
  if (!Object.hasOwn(CODECS, name)) {
    throw refused(
      `${path}: level ${level} uses ${name}, which lsmctl cannot write`,
      "Compact it with the engine itself.",
    );
  }
  return { codec: CODECS[name], ...configuredEffort(tree, atBottom) };
}
