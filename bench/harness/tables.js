export const MIB = 2 ** 20;

/** The first `textColumns` are set to the left, the others to the right. */
function table(rows, textColumns) {
  const widths = rows[0].map((_, at) => Math.max(...rows.map((row) => row[at].length)));
  const pad = (cell, at) => (at < textColumns ? cell.padEnd(widths[at]) : cell.padStart(widths[at]));
  return rows.map((row) => `  ${row.map(pad).join("   ")}`).join("\n");
}

export function showResults(results) {
  const rows = results.map(({ label, wall, cpu, stolen, peak, output }) => [
    label,
    `${wall.toFixed(2)} s`,
    `${cpu.toFixed(2)} s`,
    `${stolen.toFixed(2)} s`,
    `${Math.round(peak / MIB)} MiB`,
    output === undefined ? "" : `${(output / 1e6).toFixed(1)} MB`,
    (wall / results[0].wall).toFixed(2),
  ]);
  return table([["", "wall", "CPU", "stolen", "peak memory", "output", "wall ratio"], ...rows], 1);
}

export function showTargets(targets) {
  const rows = targets.map(({ name, what, measured, wanted, met }) => [
    name,
    what,
    measured,
    wanted,
    met ? "met" : "MISSED",
  ]);
  return table([["case", "target", "measured", "wanted", ""], ...rows], 2);
}
