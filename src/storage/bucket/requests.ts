// Every request to S3 passes through here: a bounded number at a time, each with its retries and its whole body.
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { type GetObjectRequest, S3Client, type S3ClientConfig } from "@aws-sdk/client-s3";
import { type Failure, refused, usage } from "../../model/errors.ts";
import { Limiter } from "../limiter.ts";
import { Shortcut } from "./shortcut.ts";

/** What the SDK and Node attach to an error. */
interface RequestError extends Error {
  readonly code?: string;
  readonly $metadata?: { readonly httpStatusCode?: number; readonly clockSkewCorrected?: boolean };
}

const FIRST_BACKOFF_MS = 100;
const LONGEST_BACKOFF_MS = 10_000;
/** After this many requests in a row have used up their attempts, the rest fail at once instead of each in its turn. */
const MOST_FAILURES_IN_A_ROW = 8;
/** Sent with a status that otherwise means "do not repeat". A failed multipart completion comes with 200. */
const PASSING = /^(RequestTimeout|ConditionalRequestConflict|OperationAborted|InternalError|SlowDown|BadDigest)$/;
const NO_ANSWER = /^(E[A-Z_]+|ERR_STREAM_PREMATURE_CLOSE|TimeoutError)$/;
const AGAIN = "Run the command again: it goes on from what is committed.";
const CREDENTIALS = "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.";

const CAUSES: readonly (readonly [name: RegExp, cause: string, nextStep: string])[] = [
  [/^(Credentials|Token)ProviderError$/, "no credentials were found", CREDENTIALS],
  [/^(ExpiredToken|TokenRefreshRequired)/, "the credentials have expired", `Renew them. ${AGAIN}`],
  [/^(InvalidAccessKeyId|SignatureDoesNotMatch|InvalidToken)$/, "the credentials were not accepted", CREDENTIALS],
  [/^NoSuchBucket$/, "no such bucket", "Check its name, and AWS_ENDPOINT_URL."],
  [/^NoSuchKey$/, "no such file or directory", "Check the path, or restore the file from a backup."],
  [/^(PermanentRedirect|AuthorizationHeaderMalformed)$/, "the bucket is in another region", "Set AWS_REGION."],
  [/^InvalidObjectState$/, "the object is archived", "Restore it to a storage class that can be read."],
  [/^RequestTimeTooSkewed$/, "this machine's clock is wrong", "Set the clock."],
  [
    /^AccessDenied$/,
    "access denied",
    "Reading needs s3:ListBucket and s3:GetObject; writing also s3:PutObject, s3:DeleteObject and s3:AbortMultipartUpload.",
  ],
];

function numberFrom(variable: string, fallback: number): number {
  const text = process.env[variable];
  if (!text) return fallback;
  if (/^[1-9]\d{0,3}$/.test(text)) return Number(text);
  throw usage(`${variable} cannot be "${text}"`, "Give a whole number from 1 to 9999, or unset it.");
}

export function statusOf(error: unknown): number | undefined {
  return (error as RequestError).$metadata?.httpStatusCode;
}

function mayPass(error: RequestError): boolean {
  const status = statusOf(error) ?? 0;
  if (status === 429 || (status >= 500 && status !== 501) || error.$metadata?.clockSkewCorrected) return true;
  return PASSING.test(error.name) || NO_ANSWER.test(error.code ?? error.name);
}

/** Never with the server's own text, which can quote the access key or the token. */
export function failureAt(key: string, thrown: unknown): Failure {
  const error = thrown as RequestError;
  const known = CAUSES.find(([name]) => name.test(error.name));
  if (known) return refused(`${key}: ${known[1]}`, known[2]);
  const status = statusOf(error);
  const name = /^\w{1,60}$/.exec(error.code ?? error.name)?.[0] ?? "";
  const cause = status && status >= 300 ? `the store answered ${status} ${name}` : `the request failed (${name})`;
  return refused(`${key}: ${cause}`, `Check AWS_ENDPOINT_URL, the credentials and the store's health. ${AGAIN}`);
}

/** The SDK's timeout and retries end with the headers, so a body that stalls or is cut is noticed here. */
function bodyOf(stream: Readable, timeoutMs: number): Promise<Buffer[]> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    const stalled = (): Error => Object.assign(new Error("the body stalled"), { code: "ETIMEDOUT" });
    const timer = setTimeout(() => stream.destroy(stalled()), timeoutMs);
    stream.on("data", (chunk: Buffer) => {
      chunks.push(chunk);
      timer.refresh();
    });
    stream.on("end", () => resolve(chunks));
    stream.on("error", reject);
    stream.on("close", () => {
      clearTimeout(timer);
      reject(stalled());
    });
  });
}

/** The client's `GetObject` gives this in place of a stream. */
export interface Fetched {
  readonly chunks: readonly Buffer[];
}

function guardRequests(client: S3Client, width: number, timeoutMs: number): void {
  const limiter = new Limiter(width);
  const shortcut = new Shortcut(client);
  const attempts = numberFrom("AWS_MAX_ATTEMPTS", 8);
  let failures: unknown[] = [];

  async function persist<T>(send: (attempt: number) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      if (failures.length >= MOST_FAILURES_IN_A_ROW) throw failures[0];
      try {
        const result = await send(attempt);
        failures = [];
        return result;
      } catch (error) {
        if (!mayPass(error as RequestError)) throw error;
        if (attempt === attempts) {
          failures.push(error);
          throw error;
        }
      }
      // The request keeps its place meanwhile, so a store that throttles gets fewer.
      await sleep(Math.random() * Math.min(LONGEST_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** (attempt - 1)));
    }
  }

  client.middlewareStack.add(
    (next, { commandName }) =>
      (args): ReturnType<typeof next> =>
        limiter.run(() =>
          persist(async (attempt) => {
            const mayBeShort = commandName === "GetObjectCommand" && attempt === 1;
            const short = mayBeShort && (await shortcut.get(args.input as GetObjectRequest));
            const result = short ? { output: { ...short, $metadata: {} }, response: undefined } : await next(args);
            const { output } = result;
            if ("Body" in output) Object.assign(output, { chunks: await bodyOf(output.Body as Readable, timeoutMs) });
            return result;
          }),
        ),
    { step: "initialize", priority: "high", name: "lsmctlRequests" },
  );
}

/** A client with the SDK's usual credentials, region and endpoint. */
export async function connect(): Promise<S3Client> {
  const width = numberFrom("LSMCTL_S3_REQUESTS", 64);
  const timeoutMs = 1000 * numberFrom("LSMCTL_S3_TIMEOUT", 30);
  // On Node 20 the SDK would print eight lines about its future releases.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const found = new S3Client({}).config;
  const { AWS_ENDPOINT_URL, AWS_ENDPOINT_URL_S3 } = process.env;
  const endpoint = AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL;
  if (endpoint && !/^https?:\/\/[^/]/i.test(endpoint))
    throw usage("AWS_ENDPOINT_URL is not a URL", "Give one such as https://s3.example.com:9000.");
  const agent = { maxSockets: width };
  const config: S3ClientConfig = {
    region: await found.region().catch(() => "us-east-1"),
    followRegionRedirects: true,
    forcePathStyle: Boolean(endpoint || (await found.serviceConfiguredEndpoint?.())),
    maxAttempts: 1,
    responseChecksumValidation: "WHEN_REQUIRED",
    cacheMiddleware: true,
    requestHandler: { connectionTimeout: timeoutMs, socketTimeout: timeoutMs, httpAgent: agent, httpsAgent: agent },
  };
  const client = new S3Client(config);
  guardRequests(client, width, timeoutMs);
  return client;
}
