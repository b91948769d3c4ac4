import { maxOf, sumOf } from "../../../model/collections.ts";
import { showCount, showSize } from "../../../model/units.ts";
import type { ReportData, UsageData } from "../data.ts";
import { legend } from "./chart.ts";
import { element, section } from "./dom.ts";

/** The bytes of each kind as a bar, with the part that can be freed. */
export function diskSection({ usage, freeBytes }: NonNullable<ReportData["disk"]>): HTMLElement {
  const largest = maxOf(usage, ({ bytes }) => bytes);
  const part = (role: string, bytes: number): HTMLElement => {
    const bar = element("span", role);
    bar.style.width = `${(100 * bytes) / largest}%`;
    return bar;
  };
  const row = ({ kind, files, bytes, reclaimableBytes, advice }: UsageData): HTMLElement =>
    element(
      "tr",
      "",
      element("td", "whole", kind),
      element("td", "number", showCount(files)),
      element("td", "number", showSize(bytes)),
      element(
        "td",
        "",
        element("span", "meter share", part("kept", bytes - reclaimableBytes), part("new", reclaimableBytes)),
      ),
      element("td", "quiet", ...advice.map((text) => element("div", "", text))),
    );
  const titles = ["Kind", "Files", "Size", "", "What would free it, or why it stays"];
  const head = element(
    "tr",
    "",
    ...titles.map((title, at) => element("th", at === 1 || at === 2 ? "number" : "", title)),
  );
  const total = (figure: "bytes" | "reclaimableBytes"): string => showSize(sumOf(usage, (kind) => kind[figure]));
  return section(
    "Disk",
    element("div", "tools", legend({ kept: "in use", new: "reclaimable" })),
    element(
      "p",
      "",
      `${total("bytes")} in all. Reclaimable: ${total("reclaimableBytes")}. Free on the disk: ${showSize(freeBytes)}.`,
    ),
    element("div", "scroll", element("table", "", element("thead", "", head), element("tbody", "", ...usage.map(row)))),
  );
}
