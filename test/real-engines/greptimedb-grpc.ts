// Inserts rows over gRPC, which alone can make a column a list, a struct or a time of day.
import { once } from "node:events";
import { connect } from "node:http2";
import protobuf from "protobufjs";

/** A scalar's name, `[item]`, or `{ member: type }`. */
export type Type = string | Type[] | { [name: string]: Type };

const LIST = 40;
const STRUCT = 41;
const FIELD = 1;
const TIME_INDEX = 2;
/** For each scalar: its ColumnDataType, its field in a Value, and how that is written. */
const SCALARS = {
  boolean: [0, 11, "bool"],
  int32: [3, 3, "int32"],
  int64: [4, 4, "int64"],
  double: [10, 10, "double"],
  string: [12, 13, "string"],
  timestamp: [16, 17, "int64"],
  time_s: [19, 20, "int64"],
  time_ns: [22, 23, "int64"],
};

const field = (id: number, how: string, value) =>
  protobuf.Writer.create()
    .uint32(8 * id + ({ double: 1, string: 2, bytes: 2 }[how] ?? 0))
    [how](value)
    .finish();
const message = (id: number, ...fields: Uint8Array[]) => field(id, "bytes", Buffer.concat(fields));

/** A ColumnDataType, and its extension, under these ids. */
function typeFields(type: Type, id: number, extension: number): Uint8Array[] {
  if (typeof type === "string") return [field(id, "int32", SCALARS[type][0])];
  if (Array.isArray(type))
    return [field(id, "int32", LIST), message(extension, message(4, ...typeFields(type[0], 1, 2)))];
  const members = Object.entries(type).map(([name, inner]) =>
    message(1, field(1, "string", name), ...typeFields(inner, 2, 3)),
  );
  return [field(id, "int32", STRUCT), message(extension, message(5, ...members))];
}

function valueField(id: number, type: Type, value): Uint8Array {
  if (value === null || value === undefined) return message(id);
  if (typeof type === "string") return message(id, field(SCALARS[type][1], SCALARS[type][2], value));
  if (Array.isArray(type)) return message(id, message(LIST, ...value.map((item) => valueField(1, type[0], item))));
  return message(
    id,
    message(STRUCT, ...Object.entries(type).map(([name, inner]) => valueField(2, inner, value[name]))),
  );
}

/** The column `ts` is the time index. The server creates the table if it has to. */
export async function insertRows(port: number, table: string, columns: Record<string, Type>, rows: object[]) {
  const entries = Object.entries(columns);
  const schema = entries.map(([name, type]) =>
    message(
      1,
      field(1, "string", name),
      field(3, "int32", name === "ts" ? TIME_INDEX : FIELD),
      ...typeFields(type, 2, 4),
    ),
  );
  const values = rows.map((row) => message(2, ...entries.map(([name, type]) => valueField(1, type, row[name]))));
  const body = Buffer.concat([
    message(1, field(4, "string", "public")),
    message(6, message(1, field(1, "string", table), message(2, ...schema, ...values))),
  ]);
  const frame = Buffer.alloc(5);
  frame.writeUInt32BE(body.length, 1);
  const session = connect(`http://127.0.0.1:${port}`);
  const call = session.request({
    ":method": "POST",
    ":path": "/greptime.v1.GreptimeDatabase/Handle",
    "content-type": "application/grpc",
    te: "trailers",
  });
  const headers = {};
  for (const event of ["response", "trailers"]) call.on(event, (more) => Object.assign(headers, more));
  await once(call.end(Buffer.concat([frame, body])).resume(), "close");
  session.close();
  if (headers["grpc-status"] !== "0") throw new Error(`${table}: ${decodeURIComponent(headers["grpc-message"])}`);
}
