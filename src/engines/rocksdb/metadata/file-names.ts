export const CURRENT = "CURRENT";
export const LOCK = "LOCK";

type FileKind = "table" | "blob" | "log" | "manifest" | "options" | "temporary";

/** All kinds draw their numbers from one counter. */
export interface NumberedFile {
  readonly name: string;
  readonly kind: FileKind;
  readonly number: number;
}

const KINDS: Readonly<Record<string, FileKind>> = {
  sst: "table",
  ldb: "table",
  blob: "blob",
  log: "log",
  dbtmp: "temporary",
  MANIFEST: "manifest",
  OPTIONS: "options",
};

export function parseFileName(name: string): NumberedFile | undefined {
  const match = /^(\d{1,15})\.(sst|ldb|blob|log|dbtmp)$|^(MANIFEST|OPTIONS)-(\d{1,15})$/.exec(name);
  return match ? { name, kind: KINDS[match[2] ?? match[3]], number: Number(match[1] ?? match[4]) } : undefined;
}

/** In order of number. */
export function numberedFiles(names: readonly string[]): NumberedFile[] {
  return names.flatMap((name) => parseFileName(name) ?? []).sort((a, b) => a.number - b.number);
}

/** A file's id, and the stem of its name. */
export function padded(number: number): string {
  return String(number).padStart(6, "0");
}
