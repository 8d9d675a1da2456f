// Draws what moves with the time cursor, as SVG over a chart. components/tabs/motion.py describes the tracks.

import { onCursor } from "../charts/cursor.js";
import { byId } from "../dom.js";
import { rowAt } from "../rows.js";
import { moment } from "./moment.js";

/**
 * @typedef {{ ranges: number[][], shapes: string[][], time: number[], x: number[], y: any[], marker?: string,
 *   colour?: string, lengths: number[][], forms: number[][], depths: number[][] }} Track
 */

const SVG = "http://www.w3.org/2000/svg";
const PATH_POINTS = 400;
const RECENT_DOTS = 40;
const ANGLES = Array.from({ length: 121 }, (_, k) => (k * Math.PI) / 60);
/** @type {Map<Element, Track[]>} */
const layers = new Map();
/** @type {Map<Element, number[]>} Asking for a size in each frame would lay the page out again. */
const sizes = new Map();
const resizes = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) sizes.set(target, [contentRect.width, contentRect.height]);
  redraw();
});

/** @param {number[]} times @param {number} time @param {(row: number) => number | null} valueAt */
export function between(times, time, valueAt) {
  const row = rowAt(times, time);
  const here = valueAt(row) ?? NaN;
  if (time <= times[row] || row === times.length - 1) return here;
  return here + (((valueAt(row + 1) ?? NaN) - here) * (time - times[row])) / (times[row + 1] - times[row]);
}

/**
 * The points so far, thinned on a fixed grid so that the trail does not shimmer as it grows.
 * @param {Track} track @param {number} row
 */
function past({ time, x, y }, row) {
  const stride = Math.ceil(time.length / PATH_POINTS);
  return Array.from({ length: Math.floor(row / stride) + 1 }, (_, k) => [x[k * stride], y[k * stride]]);
}

/** @type {Record<string, (track: Track, row: number, now: number) => number[][]>} */
const POINTS = {
  dots: past,
  line: (track, row, now) => [...past(track, row), ...POINTS.glider(track, row, now)],
  recent: ({ x, y }, row) => Array.from({ length: RECENT_DOTS }, (_, k) => [x[row - k], y[row - k]]),
  held: ({ x, y }, row) => [[x[row], y[row]]],
  glider: ({ time, x, y }, _, now) => [[x, y].map((values) => between(time, now, (row) => values[row]))],
  frames: ({ time, x, y }, _, now) => x.map((along, k) => [along, between(time, now, (row) => y[row][k])]),
  belt({ time, y, lengths: [starts, lengths] }, row, now) {
    const length = lengths[rowAt(starts, now)];
    const first = rowAt(time, now - length);
    /** @param {number} edge */
    const at = (edge) => Math.min(Math.max(time[edge] - now + length, 0), length);
    return y.slice(first, row + 1).flatMap((value, k) => [0, 1].map((end) => [at(first + k + end), value]));
  },
  conics({ forms, depths }, row) {
    const [x, y, a, b, c, d, first, second] = forms[row];
    return depths[row].flatMap((depth) => [
      [NaN, NaN],
      ...ANGLES.map((angle) => {
        const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
        const radius = Math.sqrt((depth ?? NaN) / (first * cos ** 2 + second * sin ** 2));
        return [x + radius * (a * cos + b * sin), y + radius * (c * cos + d * sin)];
      }),
    ]);
  },
};

/** @param {Track} track @param {string} kind @param {number[]} size In pixels. */
function pathData(track, kind, [width, height]) {
  const [[left, right], [bottom, top]] = track.ranges;
  // A diverging run leaves the frame by many orders of magnitude.
  /** @param {number} value */
  const inReach = (value) => Math.min(1e5, Math.max(-1e5, value)).toFixed(1);
  const now = moment();
  const spots = POINTS[kind](track, rowAt(track.time, now), now).map(([x, y]) =>
    Number.isFinite(x) && Number.isFinite(y)
      ? `${inReach((width * (x - left)) / (right - left))} ${inReach((height * (top - y)) / (top - bottom))}`
      : "",
  );
  const stamp = { dots: "h0", recent: "h0", held: track.marker, glider: track.marker }[kind];
  return spots
    .map((spot, k) => spot && `${spots[k - 1] && !stamp ? "L" : "M"}${spot}${stamp ?? ""}`)
    .join("");
}

export function redraw() {
  for (const [holder, tracks] of layers) {
    const size = sizes.get(holder) ?? [holder.clientWidth, holder.clientHeight];
    if (size[0] === 0) continue;
    const data = tracks.flatMap((track) => track.shapes.map(([kind]) => pathData(track, kind, size)));
    for (const [k, path] of holder.querySelectorAll("path").entries()) path.setAttribute("d", data[k]);
  }
}

/** @param {string} id @param {Track[]} tracks */
export function animate(id, tracks) {
  const holder = /** @type {Element} */ (byId(id));
  const picture = document.createElementNS(SVG, "svg");
  for (const { shapes, colour = "" } of tracks) {
    for (const [, name] of shapes) {
      const path = picture.appendChild(document.createElementNS(SVG, "path"));
      path.classList.add(name);
      path.style.setProperty("--colour", colour);
    }
  }
  holder.replaceChildren(picture);
  layers.set(holder, tracks);
  resizes.observe(holder);
  redraw();
}

onCursor(redraw);
