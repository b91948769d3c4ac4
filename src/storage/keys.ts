// Keys of a `Store`: absolute local paths, or `s3://bucket/folder/name`. `dirname` and `basename` work on both.
import { join as joinPaths, resolve } from "node:path";
import { usage } from "../model/errors.ts";
import { realPath } from "./files.ts";

export const SCHEME = "s3://";
const URL_SCHEME = /^([a-z][a-z\d]+):\/\//i;
const BUCKET_NAME = /^[a-z\d][\w.-]{1,254}$/i;

export function isInBucket(key: string): boolean {
  return key.startsWith("s3:/");
}

/** Use this on keys: Node's own `join` would take a slash out of `s3://`. */
export function join(folder: string, ...names: readonly string[]): string {
  const joined = joinPaths(folder, ...names);
  return isInBucket(folder) ? joined.replace("s3:/", SCHEME) : joined;
}

/** The bucket, then each step below it. */
export function stepsOf(key: string): string[] {
  return key.split("/").filter(Boolean).slice(1);
}

/** The key for a path as a user gives it. */
export function keyOf(path: string): string {
  const scheme = URL_SCHEME.exec(path)?.[1].toLowerCase();
  if (scheme === undefined) return resolve(path);
  // Neither message repeats the path, which may hold a secret.
  if (scheme !== "s3" && scheme !== "s3a") {
    throw usage(
      `${scheme}:// is not supported`,
      "Give a local path, or s3://bucket/root. For a store other than Amazon's, set AWS_ENDPOINT_URL.",
    );
  }
  const [bucket, ...steps] = path.replace(URL_SCHEME, "").split("/");
  if (!BUCKET_NAME.test(bucket) || /[*?]/.test(path) || steps.some((step) => step === "." || step === "..")) {
    throw usage(
      "an s3:// path is a bucket's name and a folder, with no credentials, port, dots or wildcards",
      "Give s3://bucket/root, and choose trees with --tree. AWS_ENDPOINT_URL names the server.",
    );
  }
  return SCHEME + [bucket, ...steps.filter(Boolean)].join("/");
}

/** The key without symbolic links, of which a bucket has none. */
export function realKey(key: string): string {
  return isInBucket(key) ? key : realPath(key);
}
