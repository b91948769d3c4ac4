import { damaged } from "../../../model/errors.ts";

export interface TableSchema {
  readonly keyspace?: string;
  readonly table: string;
  /** `gc_grace_seconds`, and each entry of a map as `compaction.class`. */
  readonly properties: Map<string, string>;
  readonly isView?: boolean;
  isCompact?: boolean;
  /** Why the properties cannot be relied on, in words that follow the file's name. */
  doubt?: string;
}

interface Token {
  readonly kind: "word" | "quoted" | "sign";
  readonly text: string;
}

const CLOSERS: Readonly<Record<string, string>> = { "--": "\n", "//": "\n", "/*": "*/", $$: "$$", "'": "'", '"': '"' };
const NEXT_TOKEN = /(--|\/\/|\/\*|\$\$|['"])|([\da-f]{8}-[\da-f-]{27}|-?\d(?:[\w.+]|-(?!-))*|\w+)|\S/gi;
/** Reserved words, so they begin a statement even where the semicolon before them was left out. */
const STARTS_STATEMENT = /^(create|alter|drop|use|insert|update|delete|truncate|grant|revoke|begin|describe)$/i;

/** Where a comment or a quotation ends. Inside quotes, a doubled quote stands for one. */
function closerAt(text: string, opener: string, from: number): number {
  let end = text.indexOf(CLOSERS[opener], from);
  while (opener.length === 1 && end >= 0 && text[end + 1] === opener) end = text.indexOf(opener, end + 2);
  if (end >= 0) return end;
  if (CLOSERS[opener] === "\n") return text.length;
  throw damaged(`the ${opener} at character ${from} is never closed`, "Save the schema again with `DESCRIBE TABLE`.");
}

function statementsOf(text: string): Token[][] {
  const statements: Token[][] = [[]];
  const pattern = new RegExp(NEXT_TOKEN);
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    const [whole, opener, word] = match;
    const tokens = statements[statements.length - 1];
    if (opener) {
      const end = closerAt(text, opener, pattern.lastIndex);
      const inside = text.slice(pattern.lastIndex, end);
      if (!/^[-/]/.test(opener)) tokens.push({ kind: "quoted", text: inside.replaceAll(opener + opener, opener) });
      pattern.lastIndex = end + CLOSERS[opener].length;
    } else if (whole === ";") statements.push([]);
    else if (STARTS_STATEMENT.test(whole)) statements.push([{ kind: "word", text: whole.toLowerCase() }]);
    else tokens.push({ kind: word ? "word" : "sign", text: whole.toLowerCase() });
  }
  return statements;
}

function isSign(token: Token | undefined, text: string): boolean {
  return token?.kind === "sign" && token.text === text;
}

function isWord(token: Token | undefined, text: string): boolean {
  return token?.kind === "word" && token.text === text;
}

/** The clauses of `WITH a AND b`. A column's `MASKED WITH` is not that keyword. */
function clausesOf(tokens: readonly Token[]): Token[][] {
  const start = tokens.findIndex((token, i) => isWord(token, "with") && !isWord(tokens[i - 1], "masked"));
  if (start < 0) return [];
  const clauses: Token[][] = [[]];
  for (const token of tokens.slice(start + 1)) {
    if (isWord(token, "and")) clauses.push([]);
    else clauses[clauses.length - 1].push(token);
  }
  return clauses;
}

/** Over a clause with each word and quotation written as `w`: `name = value` or `name = {key: value, ...}`. */
const ASSIGNMENT = /^w=(w|\{(w:w,)*(w:w)?\})$/;
const NO_ASSIGNMENT = /^(clustering order by \([^=]*\)|compact storage)$/;

/** A map that is set again starts afresh, as in ALTER TABLE. */
function readProperties(tokens: readonly Token[], schema: TableSchema): void {
  const { properties } = schema;
  const seen = new Set<string>();
  for (const clause of clausesOf(tokens)) {
    const words = clause.map((token) => token.text);
    schema.isCompact ||= words.join(" ") === "compact storage";
    if (NO_ASSIGNMENT.test(words.join(" "))) continue;
    if (!ASSIGNMENT.test(clause.map((token) => (token.kind === "sign" ? token.text : "w")).join(""))) {
      schema.doubt ??= `has a clause that cannot be read (${words.slice(0, 8).join(" ")})`;
      continue;
    }
    const [name] = words;
    if (seen.has(name)) schema.doubt ??= `sets ${name} twice`;
    seen.add(name);
    const isMap = isSign(clause[2], "{");
    for (const key of properties.keys()) if (key.startsWith(`${name}.`)) properties.delete(key);
    properties.set(name, isMap ? "" : words[2]);
    for (let at = 3; at + 2 < words.length; at += 4) properties.set(`${name}.${words[at]}`, words[at + 2]);
  }
}

const LEADING_WORDS = /^(create|alter|drop) (table|columnfamily|materialized view)( if( not)? exists)?(?= |$)/;

/** Whether the list of columns closes, and only WITH follows. Anything else may be another, mistyped statement. */
function endsAfterColumns(tokens: readonly Token[]): boolean {
  let depth = 0;
  for (const [i, token] of tokens.entries()) {
    if (isSign(token, "(")) depth++;
    if (isSign(token, ")") && --depth === 0) return i + 1 === tokens.length || isWord(tokens[i + 1], "with");
  }
  return false;
}

function sameProperties(a: TableSchema, b: TableSchema): boolean {
  const { size } = a.properties;
  return size === b.properties.size && [...a.properties].every(([name, value]) => b.properties.get(name) === value);
}

/** The tables and views that CQL text creates, with any later ALTER or DROP applied. */
export function parseSchema(text: string): TableSchema[] {
  const tables = new Map<string, TableSchema>();
  let used: string | undefined;
  for (const tokens of statementsOf(text)) {
    const head = tokens.slice(0, 7).map((token) => (token.kind === "word" ? token.text : "?"));
    if (head[0] === "use") used = tokens[1]?.text;
    if (head[0] === "drop" && /^(keyspace|schema)$/.test(head[1])) {
      const dropped = tokens[head[2] === "if" ? 4 : 2]?.text;
      for (const [key, { keyspace = dropped }] of tables) if (keyspace === dropped) tables.delete(key);
    }
    if (head[0] === "source") for (const schema of tables.values()) schema.doubt ??= "reads another file with SOURCE";
    const words = LEADING_WORDS.exec(head.join(" "))?.[0].split(" ");
    const at = words?.length;
    if (at === undefined || at >= tokens.length) continue;
    const qualified = isSign(tokens[at + 1], ".") && at + 2 < tokens.length;
    const keyspace = qualified ? tokens[at].text : used;
    const table = tokens[qualified ? at + 2 : at].text;
    const key = `${keyspace}.${table}`;
    const earlier = tables.get(key);
    if (head[0] === "create") {
      if (earlier && words?.includes("not")) continue;
      const created: TableSchema = { keyspace, table, properties: new Map(), isView: words?.includes("view") };
      readProperties(tokens, created);
      if (!created.isView && !endsAfterColumns(tokens)) created.doubt ??= "has text after the table's columns";
      if (earlier && (earlier.doubt || !sameProperties(earlier, created))) created.doubt ??= "creates the table twice";
      tables.set(key, created);
    } else if (!earlier) {
      for (const namesake of tables.values()) {
        if (namesake.table === table && !(keyspace && namesake.keyspace))
          namesake.doubt ??= `changes ${table} without saying in which keyspace`;
      }
    } else if (head[0] === "drop") tables.delete(key);
    else if (isWord(tokens[at + (qualified ? 3 : 1)], "with")) readProperties(tokens, earlier);
    else if (clausesOf(tokens).length > 0) earlier.doubt ??= "has a WITH that belongs to no statement";
  }
  return [...tables.values()];
}
