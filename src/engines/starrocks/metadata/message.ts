import { damaged, type Failure } from "../../../model/errors.ts";

export const SAVE_AGAIN = "Save it from the server again; docs/engines/starrocks.md lists the inputs.";

export function badInput(message: string): Failure {
  return damaged(message, SAVE_AGAIN);
}

/** Checked access to a JSON object or a decoded protobuf message. Fields that are not set are undefined. */
export class Message {
  readonly #fields: Record<string, unknown>;
  readonly #place: string;

  constructor(value: unknown, place: string = "") {
    if (typeof value !== "object" || value === null || Array.isArray(value))
      throw badInput(`${place || "the document"} is not an object`);
    this.#fields = value as Record<string, unknown>;
    this.#place = place ? `${place}.` : "";
  }

  has(name: string): boolean {
    return this.#value(name) !== undefined;
  }

  /** An id or a version of any size, as its digits. */
  digits(name: string): string | undefined {
    return this.has(name) ? this.#digits(this.#value(name), name) : undefined;
  }

  count(name: string): number | undefined {
    return this.has(name) ? this.#count(this.#value(name), name) : undefined;
  }

  counts(name: string): number[] {
    return this.list(name).map((value) => this.#count(value, name));
  }

  text(name: string): string | undefined {
    const value = this.#value(name);
    if (typeof value === "object") throw this.#wrong(name, "text");
    return value === undefined ? undefined : String(value);
  }

  flag(name: string): boolean | undefined {
    const value = this.#value(name);
    if (value === undefined || typeof value === "boolean") return value;
    throw this.#wrong(name, "true or false");
  }

  child(name: string): Message | undefined {
    return this.has(name) ? new Message(this.#value(name), this.#place + name) : undefined;
  }

  list(name: string): unknown[] {
    const value = this.#value(name) ?? [];
    if (Array.isArray(value)) return value;
    throw this.#wrong(name, "a list");
  }

  children(name: string): Message[] {
    return this.list(name).map((value, at) => new Message(value, `${this.#place}${name}[${at}]`));
  }

  missing(name: string): never {
    throw badInput(`${this.#place}${name} is missing`);
  }

  #value(name: string): unknown {
    return this.#fields[name] ?? undefined;
  }

  #digits(value: unknown, name: string): string {
    if (typeof value !== "object" && /^-?\d{1,20}$/.test(String(value))) return String(value);
    throw this.#wrong(name, "a whole number");
  }

  #count(value: unknown, name: string): number {
    const count = Number(this.#digits(value, name));
    if (Number.isSafeInteger(count) && count >= 0) return count;
    throw this.#wrong(name, "a count");
  }

  #wrong(name: string, expected: string): Failure {
    return badInput(`${this.#place}${name} is not ${expected}`);
  }
}
