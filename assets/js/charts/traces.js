// Turns a run's rows into the traces that components/charts.py describes.

import { colourOf } from "../theme.js";
import { isShown, showsRaw } from "./display.js";
import { outline, rowsIn, thinLine } from "./thin.js";
import { truthOf } from "./truth.js";

/** Up to this many samples are drawn one by one; more become a band. */
export const MOST_SAMPLES = 1500;
const MOST_MARKERS = 150;
// Shared by all the lines, so that eight inputs redraw as fast as two.
const MOST_POINTS = 30_000;
const BAND_STEPS = 300;

const LINE_SIGNALS = { y: "y_mean" };
const BAND_SIGNALS = { theta: "theta", y: "y", H: "H_hat" };

function shownCurves(figure) {
  return figure.charts.flatMap((chart) =>
    chart.curves.filter((curve) => isShown(curve.key, figure)).map((curve) => ({ chart, curve })),
  );
}

function trace(chart, role, points, style) {
  return { type: "scatter", mode: "lines", yaxis: chart.axis, meta: { role }, ...points, ...style };
}

/**
 * The θ̂, y, Ĥ and Γ lines of any run, for the charts in `figure`, within a range of time. `line` is
 * merged into each trace's line style. Signals that the run lacks are left out.
 */
export function lineTraces(run, figure, range, { line, points = MOST_POINTS, ...style } = {}) {
  const curves = shownCurves(figure);
  return curves.flatMap(({ chart, curve }) => {
    const values = run.signals[LINE_SIGNALS[curve.signal] ?? curve.signal]?.[curve.column];
    if (!values) return [];
    return trace(chart, "line", thinLine(run.time, values, range, points / curves.length), {
      name: curve.name,
      line: { color: curve.colour, width: 1.75, ...line },
      hovertemplate: "%{y:.5~g}",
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
      return trace(chart, "samples", thinLine(run.time, lows, range, Infinity), {
        name,
        mode: end - first <= MOST_MARKERS ? "lines+markers" : "lines",
        line: { color: colourOf(curve.colour, 0.5), width: 1 },
        marker: { color: curve.colour, size: 4 },
        ...(chart.name === "y" ? { hoverinfo: "skip" } : { hovertemplate: "%{y:.5~g}" }),
      });
    }
    return trace(chart, "band", outline(run.time, lows, highs, range, BAND_STEPS), {
      name,
      // The edge keeps a slow dither, whose band has no height, in sight.
      line: { color: colourOf(curve.colour, 0.3), width: 0.75 },
      fill: "toself",
      fillcolor: colourOf(curve.colour, chart.curves.length > 3 ? 0.08 : 0.16),
      hoverinfo: "skip",
    });
  });
}

export function truthTraces({ summary, snapshot }) {
  const truth = truthOf(summary?.reference ?? snapshot.reference, snapshot.scenario);
  return shownCurves(snapshot.figure).flatMap(({ chart, curve }) => {
    const points = (chart.known ?? truth[chart.name])?.[curve.column];
    if (!points) return [];
    const line = { color: curve.colour, width: 1.25, dash: "6px,4px" };
    return trace(chart, "truth", points, { name: chart.truth, line, hoverinfo: "skip" });
  });
}
