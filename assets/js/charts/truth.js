// The true values that the charts draw dashed.

import { currentSnapshot } from "../store.js";

/** For each chart, one { x, y } per component; nothing where the truth is unknown. */
export function truthOf(reference, scenario) {
  if (!reference) return {};
  const x = [...reference.time, Math.max(scenario.run.duration, reference.time.at(-1))];
  const lines = (knots) => {
    const rows = [...knots, knots.at(-1)].map((knot) => (knot == null ? [] : [knot].flat(2)));
    const width = Math.max(...rows.map((row) => row.length));
    return Array.from({ length: width }, (_, column) => ({ x, y: rows.map((row) => row[column] ?? null) }));
  };
  const inverses = currentSnapshot().parts.keepGamma.includes(scenario.controller.law) ? lines(reference.H.map(inverse)) : [];
  return { theta: lines(reference.theta), y: lines(reference.y), H: lines(reference.H), Gamma: inverses };
}

/** By Gauss-Jordan elimination; null if the matrix is singular. */
function inverse(matrix) {
  if (!matrix) return null;
  const n = matrix.length;
  const rows = matrix.map((row, i) => [...row, ...row.map((_, j) => Number(i === j))]);
  for (let k = 0; k < n; k++) {
    const [pivotRow] = rows.slice(k).sort((a, b) => Math.abs(b[k]) - Math.abs(a[k]));
    if (!pivotRow[k]) return null;
    rows[rows.indexOf(pivotRow)] = rows[k];
    rows[k] = pivotRow.map((entry) => entry / pivotRow[k]);
    for (let i = 0; i < n; i++) {
      if (i !== k) rows[i] = rows[i].map((entry, j) => entry - rows[i][k] * rows[k][j]);
    }
  }
  return rows.map((row) => row.slice(n));
}
