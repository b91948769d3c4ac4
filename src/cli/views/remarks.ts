import { groupBy } from "../../model/collections.ts";
import { counted, showCount } from "../../model/units.ts";
import type { Remark } from "../../operations/diagnostics.ts";
import { labelOf, namesOf, type TreeIdentity } from "../../operations/names.ts";
import { type Block, dim, labelled, type Styled } from "../terminal/blocks.ts";
import { firstOf } from "./lists.ts";
import { showPath } from "./trees.ts";

const MOST_SPELLED_OUT = 5;
const LONGEST_LIST = 42;
const MOST_REMARKS = 10;

/** The message without its tree's name and path, so that the same remark on several trees can be grouped. */
function gistOf({ message, tree }: Remark): string {
  if (!tree) return message;
  // Only as a whole word: a tree named `lock` is not in "is locked".
  const unnamed = (name: string, at: number, text: string): string =>
    /\w/.test(text[at + name.length] ?? "") ? name : " ";
  return ` ${message}`.replaceAll(tree.path, "").replaceAll(` ${tree.name}`, unnamed);
}

/** `a, b, c and 9 more`. */
export function labelsOf(trees: readonly TreeIdentity[], all: boolean): string {
  const labels = trees.map(labelOf);
  return namesOf(labels, all, labels.slice(0, 3).join().length > LONGEST_LIST ? 1 : 3);
}

/** The gist without its figures and ids, for a coarser grouping when there are many remarks. */
function outlineOf(remark: Remark): string {
  return gistOf(remark).replace(/[0-9a-f]*\d[\w.,-]*(?: \d\w*| [KMGT]?i?B)*/g, "0");
}

function viewAlike(label: Styled, alike: readonly Remark[], all: boolean, named: boolean): Block[] {
  const [{ message, nextStep }] = alike;
  const trees = named ? [...new Set(alike.flatMap(({ tree }) => tree ?? []))] : [];
  const identical = new Set(alike.map(gistOf)).size === 1;
  const example = trees.length === 1 || (trees.length > 1 && !identical);
  const subject = example && !message.startsWith(trees[0].name) ? `${labelOf(trees[0])}: ` : "";
  const scope = identical
    ? trees.length > 1 && `In ${counted(trees.length, "tree")}: ${labelsOf(trees, all)}`
    : `… and ${showCount(alike.length - 1)} more like it (--all lists them)`;
  const beneath = [nextStep && showPath(nextStep), scope && dim(scope)];
  const margin = " ".repeat(label.text.length);
  return [
    labelled(label, subject, showPath(message)),
    ...beneath.flatMap((text) => (text ? labelled(margin, text) : [])),
  ];
}

/** Each remark once, however many trees it is about. With `named`, it says which they are. */
export function viewRemarks(label: Styled, remarks: readonly Remark[], all: boolean, named: boolean = true): Block[] {
  const distinct = groupBy(remarks, gistOf);
  const groups = all || distinct.size <= MOST_SPELLED_OUT ? distinct : groupBy(remarks, outlineOf);
  const { shown, rest } = firstOf([...groups.values()], MOST_REMARKS, all, label.text.slice(0, -1));
  return [...shown.flatMap((alike) => viewAlike(label, alike, all, named)), ...rest];
}
