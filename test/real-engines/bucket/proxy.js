// An HTTP proxy on loopback in front of the S3 server, which records requests and lets a caller tamper with each.
import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import { buffer } from "node:stream/consumers";

/** The answer that S3 gives for an error. */
export const refusal = (status, code, message = "") => ({
  status,
  headers: { "content-type": "application/xml" },
  body: Buffer.from(`<?xml version="1.0"?><Error><Code>${code}</Code><Message>${message}</Message></Error>`),
});

/**
 * `tamper(call, forward)` returns `{ status, headers, body }`, or nothing to cut the connection. With `cutAt` the body
 * ends there, and with `stalls` too the connection stays open. `call` is `{ method, url, headers, body }`, and
 * `forward(changes)` gives the server's answer.
 */
export async function startProxy(target, tamper = (_call, forward) => forward()) {
  const agent = new Agent({ keepAlive: true });
  const calls = [];
  const server = createServer(async (incoming, outgoing) => {
    try {
      const { method, url, headers } = incoming;
      const call = { method, url, headers, body: await buffer(incoming) };
      const record = { method, url, range: headers.range, sent: call.body.length, received: 0 };
      calls.push(record);
      const answer = await tamper(call, async (changes) => {
        const { body, url: path, ...options } = { ...call, ...changes };
        const [response] = await once(request(target, { ...options, path, agent }).end(body), "response");
        return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
      });
      if (!answer) return outgoing.destroy();
      record.received = answer.body.length;
      outgoing.writeHead(answer.status, answer.headers);
      if (answer.cutAt === undefined) outgoing.end(answer.body);
      else outgoing.write(answer.body.subarray(0, answer.cutAt), () => answer.stalls || outgoing.destroy());
    } catch {
      outgoing.destroy();
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  function stop() {
    server.closeAllConnections();
    server.close();
    agent.destroy();
  }
  return { endpoint: `http://127.0.0.1:${server.address().port}`, calls, stop };
}
