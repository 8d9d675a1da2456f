// A sweep as CSV, with the columns that `esc-workbench sweep` writes.

import { METRICS } from "./catalogue.js";

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would take such a text for a formula.
  const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value;
  return /[",;\r\n\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A row for each finished cell. `fixed` holds the settings that tell two maps apart. */
export function sweepCsv(panels) {
  const axesOf = ({ x, y }) => (y ? [x, y] : [x]);
  const rows = panels.flatMap(({ fixed, result }) => {
    const grids = [result.converged, result.diverged, ...METRICS.map(({ key }) => result.metrics[key])];
    const row = (i, j) => [
      ...Object.values(fixed),
      ...axesOf(result).map((axis, k) => axis.values[[i, j][k]]),
      ...grids.map((grid) => grid[j][i]),
      result.invalid.find(({ x, y }) => x === i && y === j)?.message,
    ];
    return result.done.flatMap((line, j) => line.flatMap((done, i) => (done ? [row(i, j)] : [])));
  });
  const [{ fixed, result }] = panels;
  const paths = [...Object.keys(fixed), ...axesOf(result).map(({ path }) => path)];
  const header = [...paths, "converged", "diverged", ...METRICS.map(({ key }) => key), "problem"];
  const text = [header, ...rows].map((row) => `${row.map(csvCell).join(",")}\n`).join("");
  // Excel needs a byte-order mark to read the Greek letters in a problem.
  return /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text;
}
