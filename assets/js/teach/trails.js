// What moves on the map: θ̂ and its path, the input that the plant sees, the start and the optimum.

import { settingsAt } from "../paths.js";
import { rowAt } from "../rows.js";
import { DISC, between } from "./sketch.js";

const PATH_POINTS = 400;
const RECENT_DOTS = 40;
const DIAMOND = "m0-6 6 6-6 6-6-6z";
const CROSS = "m-6-6 12 12m0-12-12 12";
const RING = "m-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0";

/** Rows from the first to `last`, thinned on a fixed grid so that the trail does not shimmer as it grows. */
function rowsUpTo(last, count) {
  const stride = Math.ceil(count / PATH_POINTS);
  return [...Array.from({ length: Math.ceil(last / stride) }, (_, k) => k * stride), last];
}

/** The shapes for one moment. With one input, points lie on the curve of `landscape`. */
export function trails(sketch, { run, landscape, inputs, time, start }) {
  const { theta_hat: estimate, theta_seen: seen, y } = run.signals;
  const curve = inputs.length === 1;
  const heights = curve && landscape.z.map((z) => z ?? NaN);
  const place = (valueOf) => {
    const point = inputs.map(valueOf);
    return curve ? [point[0], between(landscape.x, heights, point[0])] : point;
  };
  const startMark = sketch.marker(
    place((i) => start[i]),
    RING,
    { class: "start" },
  );
  if (!seen || !y) return [startMark];

  const now = rowAt(run.time, time);
  const rows = rowsUpTo(now, run.count);
  const recent = Array.from({ length: Math.min(now + 1, RECENT_DOTS) }, (_, k) => now - k);
  const seenAt = (row) => (curve ? [seen[0][row], y[0][row]] : inputs.map((i) => seen[i][row]));
  const delayed = (row) => {
    const { delays } = settingsAt(run.scenario, run.time[row]).plant;
    return place((i) => between(run.time, estimate[i], run.time[row] - delays[i]));
  };
  const path = rows.map((row) => place((i) => estimate[i][row]));
  const { reference } = run.summary;
  const optimumAt = (when) =>
    place((i) =>
      between(
        reference.time,
        reference.theta.map((knot) => knot[i]),
        when,
      ),
    );
  const visited = reference?.theta.filter((_, k) => reference.time[k] <= time).map((knot) => place((i) => knot[i]));
  return [
    sketch.dots(rows.map(seenAt), { class: "seen-past" }),
    sketch.dots(recent.map(seenAt), { class: "seen-recent" }),
    reference && !curve && sketch.line([...visited, optimumAt(time)], { class: "optimum-path" }),
    !curve && sketch.line(rows.map(delayed), { class: "seen-path" }),
    sketch.line(path, { class: "estimate-path" }),
    startMark,
    reference && sketch.marker(optimumAt(time), CROSS, { class: "optimum" }),
    sketch.marker(seenAt(now), DIAMOND, { class: "seen" }),
    sketch.marker(path.at(-1), DISC, { class: "estimate" }),
  ].filter(Boolean);
}
