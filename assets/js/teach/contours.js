// Draws the map itself, from the grid that esc_core.theory.views.landscape gives.

import { numberText } from "../paths.js";
import { colourOf } from "../theme.js";
import { svg } from "./sketch.js";

const RINGS = 10;
// In cells of the grid.
const HILL_RADII = [2, 4];
const MOST_HILLS = 8;

/** The values from the best to the worst. */
function ranked(z, sign) {
  return z
    .flat()
    .filter(Number.isFinite)
    .sort((a, b) => sign * (b - a));
}

/** Round levels whose contours enclose areas that grow as squares, so that they lie evenly apart. */
function levels(values) {
  const exact = Array.from(
    { length: RINGS + 1 },
    (_, k) => values[Math.floor((k / (RINGS + 0.5)) ** 2 * values.length)],
  );
  const rounded = exact.slice(1).map((level, k) => {
    const unit = 10 ** Math.floor(Math.log10(Math.abs(level - exact[k]) / 2));
    return Math.round(level / unit) * unit;
  });
  return [...new Set(rounded.filter(Number.isFinite))];
}

/** Marching squares: the pieces of one contour, each a pair of [x, y] points. */
function pieces({ x, y, z }, level) {
  const found = [];
  for (let j = 1; j < y.length; j++) {
    for (let i = 1; i < x.length; i++) {
      const heights = [z[j - 1][i - 1], z[j - 1][i], z[j][i], z[j][i - 1]];
      if (heights.includes(null) || heights.every((height) => height > level === heights[0] > level)) continue;
      const corners = [
        [x[i - 1], y[j - 1]],
        [x[i], y[j - 1]],
        [x[i], y[j]],
        [x[i - 1], y[j]],
      ];
      const crossings = corners.flatMap((from, k) => {
        const next = (k + 1) % 4;
        if (heights[k] > level === heights[next] > level) return [];
        const share = (level - heights[k]) / (heights[next] - heights[k]);
        return [from.map((start, axis) => start + share * (corners[next][axis] - start))];
      });
      for (let k = 0; k < crossings.length; k += 2) found.push(crossings.slice(k, k + 2));
    }
  }
  return found;
}

/** Rings of their own for the lesser peaks, which may lie between two of the map's levels. */
function hillPieces({ x, y, z }, sign, best) {
  const around = (i, j, radius) => {
    const cut = (values, at) => values.slice(Math.max(0, at - radius), at + radius + 1);
    return { x: cut(x, i), y: cut(y, j), z: cut(z, j).map((row) => cut(row, i)) };
  };
  const rim = ({ z: cells }) => ranked([cells[0], cells.at(-1), ...cells.map((row) => [row[0], row.at(-1)])], sign)[0];
  const isHill = (i, j) => z[j][i] !== null && z[j][i] !== best && sign * (z[j][i] - rim(around(i, j, 1))) > 0;
  const hills = z.flatMap((row, j) => [...row.keys()].filter((i) => isHill(i, j)).map((i) => [i, j]));
  const patches = hills
    .slice(0, MOST_HILLS)
    .flatMap(([i, j]) => HILL_RADII.map((radius) => [around(i, j, radius), z[j][i]]));
  return patches
    .filter(([patch, top]) => sign * (top - rim(patch)) > 0)
    .flatMap(([patch]) => pieces(patch, rim(patch)));
}

/** Deeper colour for better output, by rank, so that a steep edge does not wash out the peak. */
function shading(z, values, { width, height }) {
  const rank = new Map(values.map((value, k) => [value, k / values.length]));
  const canvas = Object.assign(document.createElement("canvas"), { width: z[0].length, height: z.length });
  const context = canvas.getContext("2d");
  context.fillStyle = colourOf("var(--output)");
  z.toReversed().forEach((row, j) => {
    row.forEach((value, i) => {
      context.globalAlpha = value === null ? 0 : 0.3 * (1 - Math.sqrt(rank.get(value)));
      context.fillRect(i, j, 1, 1);
    });
  });
  return svg("image", { href: canvas.toDataURL(), width, height, preserveAspectRatio: "none" });
}

/** The shading, contours and their labels. `sign` is 1 when higher is better. */
export function contourLayers(sketch, landscape, sign) {
  const values = ranked(landscape.z, sign);
  const contours = levels(values).map((level) => ({ level, pieces: pieces(landscape, level) }));
  const lines = [...contours.map((contour) => contour.pieces), hillPieces(landscape, sign, values[0])].map((all) =>
    sketch.line(
      all.flatMap((piece) => [...piece, null]),
      { class: "contour" },
    ),
  );
  const labels = contours
    .filter((_, k) => k > 1 && k % 2 === 1)
    .map(({ level, pieces: all }) => {
      // Along the diagonal towards the top right, where they line up like a scale.
      const spots = all.map(([[x, y]]) => [sketch.x(x) / sketch.width, 1 - sketch.y(y) / sketch.height]);
      const offCourse = ([x, y]) => Math.abs(x - y) + (x + y < 1 ? 0.3 : 0);
      const [spot] = spots
        .filter((at) => at.every((share) => share > 0.06 && share < 0.94))
        .sort((a, b) => offCourse(a) - offCourse(b));
      return (
        spot && svg("text", { x: spot[0] * sketch.width, y: (1 - spot[1]) * sketch.height + 4 }, numberText(level, 5))
      );
    });
  return [shading(landscape.z, values, sketch), ...lines, ...labels.filter(Boolean)];
}

/** The law's own model of the map at one row: a curve, or contours at some of the map's levels. */
export function fittedLayer(sketch, { run: { signals }, landscape, inputs }, row, sign) {
  const at = (name) => signals[name]?.map((column) => column[row]);
  const [centre, G, H, e] = ["theta_hat", "G", "H_smooth", "e"].map(at);
  if (!G || !e || !H.some(Boolean)) return [];
  const height = (...point) => {
    const away = landscape.through.map((value, i) => (point[inputs.indexOf(i)] ?? value) - centre[i]);
    const bend = (i) => away.reduce((sum, other, j) => sum + (H[i * away.length + j] * other) / 2, 0);
    return away.reduce((sum, step, i) => sum + step * (G[i] + bend(i)), signals.y[0][row] - e[0]);
  };
  const style = { class: "fitted" };
  if (!landscape.y) return [sketch.line(landscape.x.map((x) => [x, height(x)]), style)];
  const [x, y] = [landscape.x, landscape.y].map((values) => values.filter((_, k) => k % 2 === 0));
  const grid = { x, y, z: y.map((up) => x.map((along) => height(along, up))) };
  landscape.levels ??= levels(ranked(landscape.z, sign)).filter((_, k) => k % 2 === 1);
  const lines = landscape.levels.flatMap((level) => pieces(grid, level).flatMap((piece) => [...piece, null]));
  return [sketch.line(lines, style)];
}
