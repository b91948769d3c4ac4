import { choice, option } from "../model/options.ts";
import type { Offer } from "./offers.ts";
import type { Outcome, Simulation } from "./result.ts";

export const GOAL = option(
  "goal",
  "the amplification to keep lowest; balanced is the product of all three",
  choice("balanced", "write", "read", "space"),
  "balanced",
);

type Goal = typeof GOAL.fallback;

const MEASURES: Readonly<Record<Goal, { name: string; of(outcome: Outcome): number }>> = {
  balanced: {
    name: "product of write, read and space amplification",
    of: (outcome: Outcome): number =>
      outcome.writeAmplification * outcome.readAmplification * outcome.spaceAmplification,
  },
  write: { name: "write amplification", of: (outcome: Outcome): number => outcome.writeAmplification },
  read: { name: "read amplification", of: (outcome: Outcome): number => outcome.readAmplification },
  space: { name: "space amplification", of: (outcome: Outcome): number => outcome.spaceAmplification },
};

/** A strategy may stall for this share of the time and still count as keeping up. */
const STALL_TOLERANCE = 0.01;

export function stalledShare({ stalledSeconds, seconds }: Outcome): number {
  return stalledSeconds / seconds;
}

function labels(outcomes: readonly Outcome[]): string {
  return outcomes.map((outcome) => outcome.label).join(", ");
}

/** The best by the goal, among the strategies that the engine offers, that keep every row and that keep up. */
export function recommend(all: readonly Outcome[], goal: Goal, offer?: Offer): Simulation["recommendation"] {
  const outcomes = all.filter(({ strategy }) => !offer || offer.strategies.includes(strategy));
  if (offer && outcomes.length === 0)
    return { reason: `${offer.title} cannot be set to any of these. It has ${offer.strategies.join(", ")}.` };
  const foreign = all.filter((outcome) => !outcome.baseline && !outcomes.includes(outcome));
  const real = outcomes.some((outcome) => !outcome.baseline)
    ? outcomes.filter((outcome) => !outcome.baseline)
    : outcomes;
  const lossy = real.filter((outcome) => outcome.lostBytes > 0);
  const safe = real.filter((outcome) => outcome.lostBytes === 0);
  if (safe.length === 0) return { reason: "Every strategy here drops rows that have not expired." };
  const lagging = safe.filter((outcome) => outcome.fellBehind || stalledShare(outcome) > STALL_TOLERANCE);
  const stalling = lagging.length < safe.length ? lagging : [];
  const { name, of } = MEASURES[goal];
  const [best, second] = safe.filter((outcome) => !stalling.includes(outcome)).sort((a, b) => of(a) - of(b));
  const sentences = [
    second
      ? `It has the lowest ${name}: ${of(best).toFixed(2)}, against ${of(second).toFixed(2)} for ${second.label}.`
      : `It is the only candidate${real.length + foreign.length > 1 ? " left" : ""}. Its ${name} is ${of(best).toFixed(2)}.`,
    lagging.length === safe.length && "No candidate keeps up with this load, so the disk is the limit.",
    stalling.length > 0 && `Ruled out for stalling writes or falling behind: ${labels(stalling)}.`,
    lossy.length > 0 && `Ruled out for dropping live rows: ${labels(lossy)}.`,
    foreign.length > 0 && `Ruled out because ${offer?.title} lacks them: ${labels(foreign)}.`,
  ];
  return { label: best.label, reason: sentences.filter(Boolean).join(" ") };
}
