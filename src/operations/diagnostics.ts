import { type Failure, failureOf } from "../model/errors.ts";
import { isInBucket } from "../storage/keys.ts";
import { Limiter, TREES_AT_ONCE } from "../storage/limiter.ts";
import { withKeys } from "../storage/work-folder.ts";
import { identityOf, type TreeIdentity } from "./names.ts";
import type { Result, Warning } from "./results.ts";

export interface Remark {
  readonly tree?: TreeIdentity;
  readonly message: string;
  readonly nextStep?: string;
}

interface Fault extends Pick<Failure, "kind" | "message" | "nextStep" | "cause"> {
  readonly tree?: TreeIdentity;
}

/** Gathers warnings and failures, so that one tree does not stop the others. */
export class Diagnostics {
  warnings: Remark[] = [];
  readonly errors: Fault[] = [];

  warn(message: string, tree?: TreeIdentity): void {
    this.warnings.push({ tree, message });
  }

  /** Takes back the warnings that only repeat one of these findings. */
  retract(findings: readonly string[]): void {
    const said = new Set(findings.flatMap((finding) => [finding, `${finding}.`]));
    this.warnings = this.warnings.filter(({ message }) => !said.has(message));
  }

  fail({ kind, message, nextStep, cause }: Failure, tree?: TreeIdentity): void {
    this.errors.push({ tree, kind, message: withKeys(message), nextStep, cause });
  }

  /** The results for the trees on which `work` succeeds. Wrong usage still ends the operation. */
  async eachTree<T extends TreeIdentity, R>(trees: readonly T[], work: (tree: T) => R | Promise<R>): Promise<R[]> {
    const results: R[] = [];
    // In a bucket each tree mostly waits for answers, so all are started, and their outcomes taken in order.
    const limiter = new Limiter(TREES_AT_ONCE);
    const started = trees.map((tree) => (isInBucket(tree.path) ? limiter.run(async () => work(tree)) : undefined));
    await Promise.allSettled(started.filter(Boolean));
    for (const [at, tree] of trees.entries()) {
      try {
        results.push(await (started[at] ?? work(tree)));
      } catch (error) {
        const failure = failureOf(error, tree.path);
        if (failure.kind === "usage") throw error;
        this.fail(failure, tree);
      }
    }
    return results;
  }

  json(): Pick<Result, "errors" | "warnings"> {
    const about = ({ tree, message }: Remark): Warning => ({ ...(tree && identityOf(tree)), message });
    return {
      errors: this.errors.map((error) => ({ ...about(error), kind: error.kind, nextStep: error.nextStep })),
      warnings: this.warnings.map(about),
    };
  }
}
