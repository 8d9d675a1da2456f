// What a sweep's cell says, and its colour. The better the result, the deeper the colour.

import { element } from "../dom.js";
import { numberText } from "../paths.js";
import { METRICS, metricText, shownValue } from "./catalogue.js";

const SHARE = { key: "converged", label: "Share that converged", unit: "%" };
// From worst to best. It darkens steadily, so it reads without colour vision too.
const RAMP = [
  [220, 235, 170],
  [158, 213, 178],
  [66, 166, 173],
  [33, 108, 153],
  [33, 62, 120],
];
// Values spread wider than this are coloured by their logarithm.
const LOG_SPREAD = 30;

export const measureOf = (key) => METRICS.find((metric) => metric.key === key) ?? SHARE;
const gridOf = (result, measure) => (measure === SHARE ? result.converged : result.metrics[measure.key]);

/** `state` is pending, invalid, diverged, unsettled, unknown, partial (not every seed converged) or sound. */
export function cellOf(result, measure, i, j) {
  if (!result.done[j][i]) return { state: "pending" };
  const problem = result.invalid.find(({ x, y }) => x === i && y === j)?.message;
  if (problem) return { state: "invalid", problem };
  const [value, converged, diverged] = [gridOf(result, measure), result.converged, result.diverged].map(
    (grid) => grid[j][i],
  );
  const counts = { converged: Math.round(converged * result.seeds), diverged: Math.round(diverged * result.seeds) };
  // The figures of runs that were cut short would pass for good ones.
  if (measure === SHARE ? diverged === 1 : diverged >= 0.5) return { state: "diverged", ...counts };
  if (measure === SHARE && value === 0) return { state: "unsettled", ...counts };
  if (value == null) return { state: measure.key === "settling_time" ? "unsettled" : "unknown", ...counts };
  return { state: converged < 1 && measure !== SHARE ? "partial" : "sound", value, ...counts };
}

export const cellText = (measure, value) => numberText(shownValue(measure, value), 2);

export function cellSentence(cell, measure, seeds, scenario) {
  if (cell.state === "pending") return "not run yet";
  if (cell.problem) return cell.problem;
  const parts = [`${cell.converged} of ${seeds} converged`, cell.diverged > 0 && `${cell.diverged} diverged`];
  if (cell.value != null && measure !== SHARE)
    parts.push(`${measure.label}: ${metricText(measure, cell.value, scenario)}`);
  return parts.filter(Boolean).join(", ");
}

/** One scale for all the maps on show, so that their colours compare. */
export function scaleOf(results, measure) {
  const values = results
    .flatMap((result) => result.done.flatMap((row, j) => row.map((_, i) => cellOf(result, measure, i, j).value)))
    .filter((value) => value != null);
  const [low, high] = measure === SHARE ? [0, 1] : [Math.min(...values), Math.max(...values)];
  const log = low > 0 && high / low > LOG_SPREAD;
  const stretch = log ? Math.log : (value) => value;
  const position = (value) => (high > low ? (stretch(value) - stretch(low)) / (stretch(high) - stretch(low)) : 0);
  const goodness = (value) => (measure === SHARE ? value : 1 - position(value));
  return { low, high, log, empty: values.length === 0, goodness };
}

/** The fill for a goodness from 0 to 1, and the ink that shows on it. */
export function paint(goodness) {
  const place = goodness * (RAMP.length - 1);
  const k = Math.min(Math.floor(place), RAMP.length - 2);
  const channels = RAMP[k].map((from, c) => Math.round(from + (RAMP[k + 1][c] - from) * (place - k)));
  const [red, green, blue] = channels.map((channel) => ((channel / 255 + 0.055) / 1.055) ** 2.4);
  const luminance = 0.2126 * red + 0.7152 * green + 0.0722 * blue;
  return { fill: `rgb(${channels.join(" ")})`, ink: luminance > 0.18 ? "black" : "white" };
}

export function scaleKey(scale, measure, scenario) {
  if (scale.empty) return [];
  const stops = RAMP.map((_, k) => paint(measure === SHARE ? k / (RAMP.length - 1) : 1 - k / (RAMP.length - 1)).fill);
  const ramp = element("span", { class: "ramp", style: `background: linear-gradient(to right, ${stops})` });
  const [low, high] = [scale.low, scale.high].map((value) => metricText(measure, value, scenario));
  return [low, ramp, scale.log ? `${high} (log)` : high];
}
