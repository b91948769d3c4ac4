import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { builtFile } from "../../runtime/built.ts";
import type { ReportData } from "./data.ts";

const hashSource = (source: string): string => `'sha256-${createHash("sha256").update(source).digest("base64")}'`;

/**
 * Text from a directory is only ever inside the JSON, which has no `<` that could end its element.
 * The policy lets this script and this style run, and forbids every request.
 */
export function pageOf(data: ReportData): string {
  const script = readFileSync(builtFile("report-page.js"), "utf8");
  const style = readFileSync(builtFile("report-page.css"), "utf8");
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src ${hashSource(script)}; style-src ${hashSource(style)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>lsmctl report</title>
<style>${style}</style>
</head>
<body>
<noscript>This report draws itself with JavaScript. It makes no requests.</noscript>
<script type="application/json" id="data">${JSON.stringify(data).replaceAll("<", "\\u003c")}</script>
<script>${script}</script>
</body>
</html>
`;
}
