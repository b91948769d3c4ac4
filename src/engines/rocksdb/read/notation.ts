// How `scan` takes keys from its flags, and shows keys and values.
import { EntryType, type KeyOrder } from "../../../formats/block-table/format.ts";
import { comparatorOf } from "../../../formats/block-table/keys.ts";
import { usage } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { HEX, keyInFlag } from "../../../strategies/levels/key-range.ts";
import { type Datum, escapeBytes } from "../../rows.ts";
import type { BlobReference } from "./blob-file.ts";
import type { KeyRange } from "./table-set.ts";
import { parseEntity, parseReference } from "./values.ts";

/** `--key`, or `--from` and `--to`. An absent end is open. */
export function chosenKeys(settings: Settings, order: KeyOrder): Partial<KeyRange> {
  const key = keyInFlag(settings, "key");
  const from = keyInFlag(settings, "from");
  const to = keyInFlag(settings, "to");
  if (key !== undefined) {
    if (from === undefined && to === undefined) return { first: key, last: key };
    throw usage("--key names one key, so it cannot go with --from or --to", "Leave one out.");
  }
  if (from !== undefined && to !== undefined && comparatorOf(order)(from, to) > 0)
    throw usage("--from comes after --to in this tree's key order", "Swap the two keys.");
  return { first: from, last: to };
}

/** Escaped text or, under `--hex`, hexadecimal digits. Keys and values are byte strings of one character per byte. */
export class Notation {
  readonly #isHex: boolean;

  constructor(settings: Settings) {
    this.#isHex = settings.get(HEX);
  }

  bytes(bytes: string): string {
    return this.#isHex ? `0x${Buffer.from(bytes, "latin1").toString("hex")}` : escapeBytes(bytes);
  }

  /** A space at either end would be lost to whoever copies the key from a table. */
  key(key: string): string {
    const text = this.bytes(key);
    return key.startsWith(" ") || key.endsWith(" ") ? text.replace(/^ | $/g, "\\x20") : text;
  }

  /** An entity is an object of its columns, among which the default one has an empty name. */
  value(type: number, value: string, showBlob: (reference: BlobReference) => Datum): Datum {
    if (type === EntryType.blobIndex) return showBlob(parseReference(Buffer.from(value, "latin1")));
    if (type !== EntryType.entity) return this.bytes(value);
    return Object.fromEntries(
      parseEntity(Buffer.from(value, "latin1")).map((column) => [
        escapeBytes(column.name.toString("latin1")),
        this.value(column.type, column.value.toString("latin1"), showBlob),
      ]),
    );
  }
}
