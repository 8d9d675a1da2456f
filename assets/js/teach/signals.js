// Any one signal of a run as Plotly traces, with its key, in the colours of the main charts.

import { outline, thinLine } from "../charts/thin.js";
import { truthOf } from "../charts/traces.js";
import { inputCount } from "../paths.js";
import { inputColour, plainLabel } from "../plot.js";
import { key, subscript } from "./results.js";

const ALL_TIME = [-Infinity, Infinity];
const LINE_POINTS = 3000;
const BAND_STEPS = 400;
// A mean of a few samples is still mostly noise, so a longer stretch makes one point.
const AVERAGED_POINTS = 200;

// `line` and `band` are recorded signals, `samples` is the one to draw up close, and `truth` is in truthOf.
export const VIEWS = {
  theta: { symbol: "θ", line: "theta_hat", lineSymbol: "θ̂", band: "theta", truth: "theta" },
  theta_hat: { symbol: "θ̂", line: "theta_hat", truth: "theta" },
  theta_seen: { symbol: "θᴰ", line: "theta_seen", truth: "theta" },
  dither: { symbol: "S", line: "dither_mean", band: "dither" },
  y: { symbol: "y", line: "y_mean", band: "y", truth: "y", scalar: true },
  e: { symbol: "e", line: "e_mean", band: "e", scalar: true },
  G: { symbol: "G", line: "G_mean", averaged: true },
  z: { symbol: "z", line: "z_mean", averaged: true },
  I: { symbol: "I", line: "I" },
  U: { symbol: "U", line: "U_mean", band: "U", averaged: true },
  H: { symbol: "Ĥ", line: "H_smooth", samples: "H_hat", truth: "H", matrix: true },
  Gamma: { symbol: "Γ", line: "Gamma", truth: "Gamma", matrix: true },
};

/** The recorded signals that a view needs for a whole run. */
export function recordedFor(name) {
  const { line, band } = VIEWS[name];
  return band ? [line, `${band}_low`, `${band}_high`] : [line];
}

/** { column, colour, index } of each curve that a view has for these inputs. */
export function componentsOf(name, scenario, inputs) {
  const { scalar, matrix } = VIEWS[name];
  const n = inputCount(scenario);
  if (scalar) return [{ column: 0, colour: "var(--output)", index: "" }];
  const index = (...of) => (n > 1 ? subscript(...of) : "");
  const own = inputs.map((i) => ({
    column: matrix ? i * n + i : i,
    colour: inputColour(i),
    index: matrix ? index(i, i) : index(i),
  }));
  return matrix && n === 2 ? [...own, { column: 1, colour: "var(--cross)", index: index(0, 1) }] : own;
}

export function trace(role, name, points, line, more = {}) {
  return { type: "scatter", mode: "lines", name, meta: { role }, ...points, line, hovertemplate: "%{y:.4~g}", ...more };
}

export function bandTrace(name, points, colour) {
  // Opacity rather than a colour's alpha, so that the token follows the theme.
  const style = { fill: "toself", fillcolor: colour, opacity: 0.16, hoverinfo: "skip", hovertemplate: null };
  return trace("band", name, points, { color: colour, width: 1 }, style);
}

export const modelTrace = (name, x, y) =>
  trace("model", name, { x, y }, { color: "var(--theory)", dash: "2px,4px", width: 2 });

function averaged(time, values) {
  const width = Math.ceil(time.length / AVERAGED_POINTS);
  const mean = (series, k) => {
    const stretch = series.subarray(k * width, (k + 1) * width);
    return stretch.reduce((sum, value) => sum + value) / stretch.length;
  };
  const means = (series) => Float64Array.from({ length: Math.ceil(time.length / width) }, (_, k) => mean(series, k));
  return { x: means(time), y: means(values) };
}

/** { traces, keys } of a whole run. `style` changes its lines, and `label` tells it from other runs. */
export function wholeRun(name, run, inputs, { style = {}, label = "", bands = true } = {}) {
  const view = VIEWS[name];
  const [traces, keys] = [[], []];
  for (const { column, colour, index } of run.count > 0 ? componentsOf(name, run.scenario, inputs) : []) {
    const values = run.signals[view.line][column];
    const symbol = (view.lineSymbol ?? view.symbol) + index;
    if (view.band && bands) {
      const [lows, highs] = ["low", "high"].map((side) => run.signals[`${view.band}_${side}`][column]);
      traces.unshift(bandTrace(view.symbol + index, outline(run.time, lows, highs, ALL_TIME, BAND_STEPS), colour));
    }
    const points = view.averaged ? averaged(run.time, values) : thinLine(run.time, values, ALL_TIME, LINE_POINTS);
    traces.push(
      trace("line", label ? `${symbol}, ${label}` : symbol, points, { color: colour, width: 1.75, ...style }),
    );
    keys.push(key("line", colour, view.averaged ? `${symbol}, averaged` : symbol));
  }
  if (view.band && bands) keys.push(key("band", "var(--muted)", name === "theta" ? "θ with dither" : "range"));
  return { traces, keys };
}

/** { traces, keys } of the true values, dashed. */
export function truths(name, run, inputs) {
  const lines = truthOf(run).lines[VIEWS[name].truth]?.columns.map((y) => ({ x: truthOf(run).lines.theta.x, y })) ?? [];
  const traces = componentsOf(name, run.scenario, inputs)
    .filter(({ column }) => lines[column])
    .map(({ column, colour }) =>
      trace(
        "truth",
        "true",
        lines[column],
        { color: colour, width: 1.25, dash: "6px,4px" },
        { hoverinfo: "skip", hovertemplate: null },
      ),
    );
  const label = run.summary.reference?.estimated ? "estimated optimum" : "true value";
  return { traces, keys: traces.length > 0 ? [key("dashed", "var(--muted)", label)] : [] };
}

export function timeLayout({ labels }, yaxis = {}) {
  const title = { text: labels.time ? `Time (${plainLabel(labels.time)})` : "Time", standoff: 4 };
  // A drag would not scroll a phone; the main charts are the place to zoom.
  const dragmode = matchMedia("(hover: none)").matches ? false : "zoom";
  return { xaxis: { title }, yaxis, hovermode: "x unified", dragmode, margin: { l: 56, r: 12, t: 6, b: 40 } };
}
