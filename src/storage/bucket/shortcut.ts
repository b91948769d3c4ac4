/**
 * GetObject with the SDK's signer and connections, but without its middleware, which takes more than half of a small
 * request's CPU: 1.2 ms with it and 0.5 ms without. `stats` on a bucket is thousands of such requests.
 * It copies the address and the signing region from a listing that succeeded, and leaves every error to the SDK.
 */
import type { Readable } from "node:stream";
import type { GetObjectRequest, S3Client } from "@aws-sdk/client-s3";

type Signer = Awaited<ReturnType<S3Client["config"]["signer"]>>;
type Request = Parameters<Signer["sign"]>[0];

interface Route extends Pick<Request, "protocol" | "hostname" | "port" | "path"> {
  readonly host: string;
  readonly signingRegion: string;
}

interface Answer {
  readonly statusCode: number;
  readonly headers: Readonly<Record<string, string | undefined>>;
  readonly body: Readable;
}

/** Access points and directory buckets sign in other ways, and so get no route. */
const PLAIN_SIGNATURE = /^AWS4-HMAC-SHA256 Credential=[^,]*\/([\w-]+)\/s3\/aws4_request,/;
const PARTIAL_CONTENT = 206;

function escaped(key: string): string {
  const strictly = (mark: string): string => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`;
  return encodeURIComponent(key)
    .replaceAll("%2F", "/")
    .replace(/[!'()*]/g, strictly);
}

export class Shortcut {
  readonly #client: S3Client;
  readonly #routes = new Map<string | undefined, Route>();

  constructor(client: S3Client) {
    this.#client = client;
    client.middlewareStack.add(
      (next, { commandName }) =>
        async (args): ReturnType<typeof next> => {
          const result = await next(args);
          const { Bucket } = args.input as GetObjectRequest;
          if (commandName === "ListObjectsV2Command") this.#learn(Bucket, args.request as Request);
          return result;
        },
      { step: "deserialize", name: "lsmctlRoutes" },
    );
  }

  /** Undefined unless the store has answered with the range. */
  async get({
    Bucket,
    Key = "",
    Range,
  }: GetObjectRequest): Promise<{ Body: Readable; ContentRange: string } | undefined> {
    const route = this.#routes.get(Bucket);
    if (!route || !Range) return undefined;
    const { host, signingRegion, path, ...address } = route;
    const { signer, requestHandler, systemClockOffset } = this.#client.config;
    const request = { ...address, method: "GET", path: path + escaped(Key), headers: { host, range: Range } };
    const signing = { signingRegion, signingService: "s3", signingDate: new Date(Date.now() + systemClockOffset) };
    const { response } = await requestHandler.handle(await (await signer()).sign(request, signing));
    const { statusCode, headers, body } = response as Answer;
    const ContentRange = headers["content-range"];
    if (statusCode === PARTIAL_CONTENT && ContentRange) return { Body: body, ContentRange };
    body.destroy();
    return undefined;
  }

  #learn(bucket: string | undefined, { protocol, hostname, port, path, headers }: Request): void {
    const signingRegion = PLAIN_SIGNATURE.exec(headers.authorization ?? "")?.[1];
    if (signingRegion && path.endsWith("/"))
      this.#routes.set(bucket, { protocol, hostname, port, path, host: headers.host, signingRegion });
  }
}
