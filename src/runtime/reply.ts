import { asFailure, Failure } from "../model/errors.ts";

/** A thread's answer. Cloning would turn a Failure into a plain Error, so it travels as data. */
export type Reply<Output> =
  | { readonly output: Output }
  | { readonly failure: Pick<Failure, "kind" | "message" | "nextStep"> }
  | { readonly bug: unknown };

export function errorReply(error: unknown): Reply<never> {
  const failure = asFailure(error);
  if (!failure) return { bug: error };
  return { failure: { kind: failure.kind, message: failure.message, nextStep: failure.nextStep } };
}

/** Throws what the thread threw. */
export function outputOf<Output>(reply: Reply<Output>): Output {
  if ("output" in reply) return reply.output;
  throw "bug" in reply ? reply.bug : new Failure(reply.failure.kind, reply.failure.message, reply.failure.nextStep);
}
