import { randomBytes } from "node:crypto";
import { readdirSync } from "node:fs";
import { beforeAll, describe, expect, it } from "vitest";
import { json, run } from "../../cli/harness.ts";
import { put, regionWith } from "../../greptimedb/build-region.ts";
import { liveRows, replay } from "../../greptimedb/oracle.ts";
import { temporaryDirectory } from "../../support/files.ts";
import { seeded } from "../../support/random.ts";
import { refusal } from "./proxy.js";
import { BUCKET, CREDENTIALS } from "./seaweed.js";
import { done, isCommit, isListing, isWrite, start, useBucket } from "./support.ts";

const bucket = useBucket();
const MERGE = ["--stopped", "-s", "major", "--merge-mode", "last_row"];
let small: { region: string; expected: string[] };

beforeAll(async () => {
  const { region } = regionWith([put(1), put(5)], [put(1, 2), put(4)]);
  small = { region, expected: await liveRows(region, "last_row") };
});

/** The bucket has the rows, in the two old files or the new one. Returns that number. */
async function liveFiles(held, { expected } = small) {
  const copy = await held.copy();
  expect(await liveRows(copy, "last_row")).toEqual(expected);
  return replay(copy).paths.length;
}

/** Without faults, the commands end with one file and nothing of lsmctl's own. */
async function expectNextRunFinishes(held, source = small) {
  bucket.direct();
  await done("compact", held.url, ...MERGE);
  await done("prune", held.url, "--stopped");
  expect(await liveFiles(held, source)).toBe(1);
  expect(await held.names(/^(?!manifest)/)).toHaveLength(1);
}

describe("faults that pass", () => {
  async function expectSuccess(tamper) {
    const held = await bucket.holding(small.region);
    const calls = await bucket.through(tamper);
    expect((await done("compact", held.url, ...MERGE)).trees).toMatchObject([{ rowsIn: 4, rowsOut: 3 }]);
    await done("prune", held.url, "--stopped");
    expect([await liveFiles(held), (await held.names(/^(?!manifest)/)).length]).toEqual([1, 1]);
    return calls;
  }

  it("listings of two keys a page, each after an empty page", async () => {
    // The proxy cannot change a signed request, so it pages the server's whole answer itself.
    const whole = new Map<string, string>();
    const calls = await expectSuccess(async (call, forward) => {
      if (!isListing(call)) return forward();
      const token = new URL(call.url, "http://proxy").searchParams.get("continuation-token");
      const [id, page] = token?.split("-") ?? [String(whole.size), "0"];
      if (!token) whole.set(id, "").set(id, (await forward()).body.toString());
      const entries = whole.get(id).match(/<(Contents|CommonPrefixes)>.*?<\/\1>/gs) ?? [];
      const shown = Number(page) % 2 === 0 ? [] : entries.slice(Number(page) - 1, Number(page) + 1);
      const more =
        Number(page) < entries.length - 1 || page === "0" || (shown.length === 0 && Number(page) < entries.length);
      const next = more ? `<NextContinuationToken>${id}-${Number(page) + 1}</NextContinuationToken>` : "";
      const body = `<ListBucketResult><IsTruncated>${more}</IsTruncated>${next}${shown.join("")}</ListBucketResult>`;
      return { status: 200, headers: {}, body: Buffer.from(body) };
    });
    expect(calls.filter(({ url }) => /continuation-token=\d+-3/.test(url)).length).toBeGreaterThan(0);
  });

  it("throttling, server errors, lost answers and cut bodies, on a quarter of the requests", async () => {
    const random = seeded(1);
    const faults = [
      () => refusal(503, "SlowDown"),
      () => refusal(500, "InternalError"),
      () => refusal(429, "TooManyRequests"),
      () => refusal(409, "ConditionalRequestConflict"),
      () => undefined,
      async (forward) => void (await forward()),
      async (forward) => ({ ...(await forward()), cutAt: 10 }),
    ];
    let count = 0;
    await expectSuccess((call, forward) => {
      // The answer to HEAD has no body that could name a conflict.
      if (random() >= 0.25 || call.method === "HEAD") return forward();
      return faults[count++ % faults.length](forward);
    });
    expect(count).toBeGreaterThanOrEqual(faults.length);
  });

  it("a timeout on a commit that did succeed, and a body that stalls", async () => {
    const struck = new Set<string>();
    const isFirst = (kind: string) => !struck.has(kind) && struck.add(kind);
    const held = await bucket.holding(small.region);
    const calls = await bucket.through(async (call, forward) => {
      const answer = await forward();
      if (isCommit(call) && isFirst("commit")) return new Promise(() => {});
      return call.headers.range === "bytes=-65536" && isFirst("body") ? { ...answer, cutAt: 9, stalls: true } : answer;
    });
    process.env.LSMCTL_S3_TIMEOUT = "2";
    expect((await done("compact", held.url, ...MERGE)).trees).toMatchObject([{ tasksDone: 1 }]);
    expect([struck.size, calls.filter(isCommit).length, await liveFiles(held)]).toEqual([2, 2, 1]);
  });
});

describe("faults that last", () => {
  const token = "session-token-5d1e";
  const leak = `${CREDENTIALS.accessKeyId} ${token}`;

  it.each([
    [
      "expired credentials",
      ({ url }) => url.includes("receipt"),
      refusal(400, "ExpiredToken", leak),
      /have expired/,
      2,
    ],
    ["a denied write", isWrite, refusal(403, "AccessDenied", leak), /access denied/, 2],
    ["an outage", ({ url }) => url.includes(".parquet"), refusal(503, "SlowDown", leak), /answered 503/, 2],
    ["an outage at the commit", isCommit, undefined, /may or may not/, 2],
    ["a store without the condition", isWrite, refusal(501, "NotImplemented"), /If-None-Match/, 2],
  ])("%s", async (_name, begins, answer, message, files) => {
    const held = await bucket.holding(small.region);
    let hasBegun = false;
    await bucket.through((call, forward) => {
      hasBegun ||= begins(call);
      return hasBegun ? answer : forward();
    });
    process.env.AWS_MAX_ATTEMPTS = "2";
    const { status, stdout, stderr } = await run(["compact", held.url, ...MERGE]);
    expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
    expect(stdout + stderr).not.toMatch(new RegExp([token, ...Object.values(CREDENTIALS), "\\n +at "].join("|")));
    expect(await liveFiles(held)).toBe(files);
    await expectNextRunFinishes(held);
  });

  it("an outage just after a commit that did succeed", async () => {
    const held = await bucket.holding(small.region);
    let isDown = false;
    await bucket.through(async (call, forward) => {
      const answer = isDown || (await forward());
      isDown ||= isCommit(call);
      return isDown ? undefined : answer;
    });
    process.env.AWS_MAX_ATTEMPTS = "2";
    expect((await json("compact", held.url, ...MERGE)).errors[0].message).toMatch(/may or may not/);
    expect(await liveFiles(held)).toBe(1);
    await expectNextRunFinishes(held);
  });

  it("a store that ignores the condition gets no output and no commit", async () => {
    const held = await bucket.holding(small.region);
    const before = await held.sizes();
    await bucket.through(async (_call, forward) => {
      const answer = await forward();
      return answer.status === 412 ? { status: 200, headers: {}, body: Buffer.alloc(0) } : answer;
    });
    expect((await json("compact", held.url, ...MERGE)).errors[0].message).toMatch(/does not honour If-None-Match/);
    expect(await held.sizes()).toEqual(before);
  });

  it("no credentials, and a server that is not S3", async () => {
    const { url } = await bucket.holding(small.region);
    const env = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };
    expect((await start(["stats", url], env).ended).stderr).toMatch(/^error: .*no credentials were found\n.*\n$/);
    await bucket.through(() => ({ status: 200, headers: {}, body: Buffer.from("<html><p>Welcome</p></html>") }));
    expect((await run(["stats", url])).stderr).toMatch(/AWS_ENDPOINT_URL/);
  });
});

describe("a kill", () => {
  /** Kills the command when the server has carried out the first request that `isLast` picks. False if none is. */
  async function killedAt(args: string[], isLast, env = {}) {
    let command: ReturnType<typeof start>;
    await bucket.through(async (call, forward) => {
      const answer = command.child.killed ? undefined : await forward();
      if (isLast(call)) command.child.kill("SIGKILL");
      return command.child.killed ? undefined : answer;
    });
    command = start(args, { TMPDIR: temporaryDirectory(), ...env });
    const { status, signal, stderr } = await command.ended;
    if (!signal) expect([status, stderr]).toEqual([0, expect.anything()]);
    bucket.direct();
    return signal !== null;
  }

  // A read changes nothing, so a kill at one leaves what a kill after the write before it does.
  const counts = process.env.LSMCTL_EVERY_REQUEST ? () => true : isWrite;

  it.each([
    ["compact", MERGE],
    ["undo", ["--stopped"]],
    ["prune", ["--stopped"]],
  ])("after any write of %s leaves the rows, and another machine finishes", async (command, flags) => {
    const states = new Set<number>();
    for (let last = 1; ; last++) {
      const held = await bucket.holding(small.region);
      if (command !== "compact") await done("compact", held.url, ...MERGE);
      let seen = 0;
      const env = { LSMCTL_S3_REQUESTS: "1" };
      if (!(await killedAt([command, held.url, ...flags], (call) => counts(call) && ++seen === last, env))) break;
      const files = await liveFiles(held);
      states.add(files);
      if (command === "undo" && files === 1) await done("undo", held.url, "--stopped");
      if (command === "undo") expect(await liveFiles(held)).toBe(2);
      await expectNextRunFinishes(held);
    }
    expect([...states]).toEqual({ compact: [2, 1], undo: [1, 2], prune: [1] }[command]);
  });

  it("in a multipart upload leaves parts and copies that the next run removes", async () => {
    const noise = (ts: number) => put(ts, ts, randomBytes(90_000).toString("base64"));
    const half = (first: number) => Array.from({ length: 60 }, (_, at) => noise(first + 2 * at));
    const { region } = regionWith(half(0), half(1));
    const large = { region, expected: await liveRows(region, "last_row") };
    const held = await bucket.holding(region);
    const scratch = temporaryDirectory();
    const compact = ["compact", held.url, ...MERGE, "--scratch-dir", scratch];
    const uploads = async () =>
      (await bucket.server.s3.listMultipartUploads({ Bucket: BUCKET, Prefix: `${held.root}/` })).Uploads ?? [];

    expect(await killedAt(compact, ({ url }) => url.includes("partNumber=2"))).toBe(true);
    expect([(await uploads()).length, readdirSync(scratch).length]).toEqual([1, 1]);
    // This time the answer to the completion is lost, so the second one finds no such upload.
    let completions = 0;
    await bucket.through(async (call, forward) => {
      const answer = await forward();
      return call.method === "POST" && call.url.includes("uploadId") && ++completions === 1 ? undefined : answer;
    });
    expect((await start(compact).ended).status).toBe(0);
    expect([completions, await uploads(), readdirSync(scratch)]).toEqual([2, [], []]);
    await expectNextRunFinishes(held, large);
  });
});
