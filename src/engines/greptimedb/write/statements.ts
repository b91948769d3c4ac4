import type { Region } from "../metadata/region.ts";

/** A name that SQL would fold or split is quoted, inside the string that ADMIN functions take. */
function tableLiteral({ table }: Region): string {
  if (!table) return "'<table>'";
  const quoted = (name: string): string => (/^[a-z_][a-z0-9_]*$/.test(name) ? name : `"${name.replaceAll('"', '""')}"`);
  const parts = [table.catalog === "greptime" ? [] : table.catalog, table.database, table.name].flat();
  return `'${parts.map(quoted).join(".").replaceAll("'", "''")}'`;
}

export function buildIndexStatement(region: Region): string {
  return `ADMIN build_index(${tableLiteral(region)});`;
}
