import { showCount } from "../../../model/units.ts";
import { button, type Child, element } from "./dom.ts";

export interface Column<Row> {
  readonly title: string;
  cell(row: Row): Child;
  /** Makes it a column of numbers, by which the rows can be sorted. */
  measure?(row: Row): number;
}

const ROWS_AT_A_TIME = 50;

/** A table that holds only as many rows as have been asked for. Long ones get a box that filters by `nameOf`. */
export function longTable<Row>(
  rows: readonly Row[],
  columns: readonly Column<Row>[],
  nameOf: (row: Row) => string,
): HTMLElement {
  const body = element("tbody", "");
  const status = element("p", "quiet");
  const filter = Object.assign(element("input", ""), {
    type: "search",
    placeholder: "Filter",
    ariaLabel: "Filter",
    hidden: rows.length < 10,
  });
  let ordered = rows;
  let limit = ROWS_AT_A_TIME;

  function fill(): void {
    const wanted = filter.value.toLowerCase();
    const matches = wanted ? ordered.filter((row) => nameOf(row).toLowerCase().includes(wanted)) : ordered;
    const cellsOf = (row: Row): HTMLElement[] =>
      columns.map((column) => element("td", column.measure ? "number" : "", column.cell(row)));
    body.replaceChildren(...matches.slice(0, limit).map((row) => element("tr", "", ...cellsOf(row))));
    const more = button("Show more", () => {
      limit *= 4;
      fill();
    });
    status.replaceChildren(
      ...(matches.length > limit ? [`${showCount(limit)} of ${showCount(matches.length)} `, more] : []),
    );
    if (matches.length === 0) status.append("Nothing matches.");
  }

  function headingOf({ title, measure }: Column<Row>): HTMLElement {
    if (!measure) return element("th", "", title);
    const heading = element("th", "number", button(title, sort, "plain"));
    function sort(): void {
      const sign = heading.ariaSort === "descending" ? 1 : -1;
      for (const other of headings) other.ariaSort = null;
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      ordered = rows.toSorted((a, b) => sign * ((measure?.(a) ?? 0) - (measure?.(b) ?? 0)));
      fill();
    }
    return heading;
  }

  const headings = columns.map(headingOf);
  filter.addEventListener("input", fill);
  fill();
  const table = element("table", "", element("thead", "", element("tr", "", ...headings)), body);
  return element("div", "", filter, element("div", "scroll", table), status);
}
