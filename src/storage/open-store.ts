import type { BucketSettings } from "./bucket/bucket-store.ts";
import type { Disk } from "./disk.ts";
import { isInBucket } from "./keys.ts";
import { LocalStore } from "./local-store.ts";
import type { Store } from "./store.ts";

/** A store that reaches all of these keys. The AWS SDK is loaded only if one of them is in a bucket. */
export async function storeFor(keys: readonly string[], settings: BucketSettings, disk?: Disk): Promise<Store> {
  const local = new LocalStore(disk);
  return keys.some(isInBucket) ? new (await import("./bucket/bucket-store.ts")).BucketStore(local, settings) : local;
}
