// Turns a run's rows into the traces that esc_core/figures/charts.py describes.

import { rowAt } from "../rows.js";
import { currentRun } from "../runs.js";
import { colourOf } from "../theme.js";
import { isShown, showsRaw } from "./display.js";
import { outline, rowsIn, thinLine } from "./thin.js";

/** Up to this many samples are drawn one by one; more become a band. */
export const MOST_SAMPLES = 1500;
const MOST_MARKERS = 150;
// Shared by all the lines, so that eight inputs redraw as fast as two.
const MOST_POINTS = 30_000;
const BAND_STEPS = 300;

const BAND_SIGNALS = { theta: "theta", y: "y", H: "H_hat" };

function shownCurves(figure) {
  return figure.charts.flatMap((chart) =>
    chart.curves.filter((curve) => isShown(curve.key, figure)).map((curve) => ({ chart, curve })),
  );
}

function trace({ chart, curve }, role, points, style) {
  const made = { type: "scatter", mode: "lines", yaxis: chart.axis, meta: { role }, ...points, ...style };
  if (!curve.scale) return made;
  const [offset, unit] = curve.scale;
  const y = made.y.map((value) => value === null ? null : (value - offset) / unit);
  return { ...made, y, customdata: made.y, hovertemplate: made.hovertemplate?.replace("%{y", "%{customdata") };
}

export const truthOf = (run) => run.truth ?? run.snapshot?.figure.truth;

export const isMean = (curve, run) => Boolean(curve.mean) && run.scenario?.run.record_every > 1;

/** How far a signal is from its true value, which runs straight from knot to knot. */
function distance(time, values, { x, columns }, column) {
  const knots = columns[column];
  return values.map((value, row) => {
    const k = Math.min(rowAt(x, time[row]), x.length - 2);
    return Math.abs(value - knots[k] - ((time[row] - x[k]) / (x[k + 1] - x[k])) * (knots[k + 1] - knots[k]));
  });
}

/**
 * The θ̂, y, Ĥ and Γ lines of any run, for the charts in `figure`, within a range of time. `line` is
 * merged into each trace's line style. Signals that the run lacks are left out.
 */
export function lineTraces(run, figure, range, { line, points = MOST_POINTS, ...style } = {}) {
  const curves = shownCurves(figure);
  return curves.flatMap(({ chart, curve }) => {
    let values = run.signals[curve.signal]?.[curve.column];
    const truth = (truthOf(run) ?? truthOf(currentRun())).lines.theta;
    if (chart.name === "error") values = values && truth && distance(run.time, values, truth, curve.column);
    if (!values) return [];
    if ("omitted" in curve) values = values.map((value) => (value === curve.omitted ? NaN : value));
    return trace({ chart, curve }, "line", thinLine(run.time, values, range, points / curves.length), {
      name: curve.name,
      line: { color: curve.colour, width: 1.75, ...line },
      hovertemplate: `%{y:.5~g}${isMean(curve, run) ? `, the mean of ${run.scenario.run.record_every} samples` : ""}`,
      ...style,
    });
  });
}

/** The envelopes of θ, y and raw Ĥ, or their single samples when there are few enough. */
export function bandTraces(run, figure, range) {
  const [first, end] = rowsIn(run.time, range);
  const singly = run.scenario.run.record_every === 1 && end - first <= MOST_SAMPLES + 3;
  const curves = shownCurves(figure).filter(({ chart }) => chart.name !== "H" || showsRaw());
  return curves.flatMap(({ chart, curve }) => {
    const [lows, highs] = ["low", "high"].map(
      (side) => run.signals[`${BAND_SIGNALS[chart.name]}_${side}`]?.[curve.column],
    );
    if (!lows) return [];
    const name = chart.name === "H" ? `${curve.name}, raw` : curve.name.replace("\u0302", "");
    if (singly) {
      return trace({ chart, curve }, "samples", thinLine(run.time, lows, range, Infinity), {
        name,
        mode: end - first <= MOST_MARKERS ? "lines+markers" : "lines",
        line: { color: colourOf(curve.colour, 0.5), width: 1 },
        marker: { color: curve.colour, size: 4 },
        ...(chart.name === "y" ? { hoverinfo: "skip" } : { hovertemplate: "%{y:.5~g}" }),
      });
    }
    return trace({ chart, curve }, "band", outline(run.time, lows, highs, range, BAND_STEPS), {
      name,
      // The edge keeps a slow dither, whose band has no height, in sight.
      line: { color: colourOf(curve.colour, 0.3), width: 0.75 },
      fill: "toself",
      fillcolor: colourOf(curve.colour, chart.curves.length > 3 ? 0.08 : 0.16),
      hoverinfo: "skip",
    });
  });
}

/** The diagonal of Γ on its way to infinity, and the label for that. */
export function gammaEscape({ run, figure, axes }) {
  const escape = run.truth?.escape;
  if (!escape || !axes.Gamma) return null;
  const diagonal = shownCurves(figure).filter(({ chart, curve }) => chart.name === "Gamma" && curve.key !== "cross");
  const traces = diagonal.map(({ chart, curve }) => {
    const line = { color: curve.colour, width: 2, dash: "2px,2px" };
    return trace({ chart, curve }, "escape", { x: escape.x, y: escape.columns[curve.column] }, { line, hoverinfo: "skip" });
  });
  return { traces, annotations: [{ ...escape.label, yref: `${axes.Gamma} domain` }] };
}

export function truthTraces(run) {
  return shownCurves(run.snapshot.figure).flatMap(({ chart, curve }) => {
    const known = truthOf(run).lines[chart.name];
    if (!known || !chart.truth) return [];
    const line = { color: curve.colour, width: 1.25, dash: "6px,4px" };
    const points = { x: known.x, y: known.columns[curve.column] };
    return trace({ chart, curve }, "truth", points, { name: chart.truth, line, hoverinfo: "skip" });
  });
}
