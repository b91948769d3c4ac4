/** What a merge would refuse, as far as properties and options tell, so that `plan` refuses it too. */
import { LARGEST_BLOCK, USE_THE_ENGINE } from "../../../formats/block-table/format.ts";
import { refused } from "../../../model/errors.ts";
import type { FamilyTree, TableFile } from "../metadata/family-tree.ts";
import { configuredCompression } from "../write/configured-codec.ts";

/** From format 7 the property is `manager;ids;`, with two hexadecimal digits for each codec. Custom ones start at 0x80. */
const UNREADABLE_CODECS: readonly [name: string, property: RegExp][] = [
  ["bzip2", /^BZip2$|^[^;]*;(\w\w)*03/],
  ["Xpress", /^Xpress$|^[^;]*;(\w\w)*06/],
  ["a codec of the application's own", /^[^;]*;(\w\w)*[89A-F]/i],
];
const INDEX_TYPES = 4;

function whyUnreadable({ properties, levelFacts }: TableFile): string | undefined {
  if (!properties) return undefined;
  const compression = properties.text("compression") ?? "";
  const [codec] = UNREADABLE_CODECS.find(([, pattern]) => pattern.test(compression)) ?? [];
  if (codec) return `is compressed with ${codec}, which is not supported`;
  const index = properties.raw.get("rocksdb.block.based.table.index.type");
  if (index?.length === 4 && index.readUInt32LE() >= INDEX_TYPES)
    return `has an index of the unknown type ${index.readUInt32LE()}`;
  const valueBytes = levelFacts?.rawValueBytes ?? 0;
  if (valueBytes > LARGEST_BLOCK && valueBytes / (properties.number("num.data.blocks") || Infinity) > LARGEST_BLOCK)
    return "has a block over the limit of 256 MiB";
  return undefined;
}

export function assertMergeable(tree: FamilyTree, inputs: readonly TableFile[], level: number): void {
  for (const file of inputs) {
    const cause = whyUnreadable(file);
    if (cause) throw refused(`${tree.path}, ${tree.name}: table ${file.id} ${cause}`, USE_THE_ENGINE);
  }
  configuredCompression(tree, level);
}
