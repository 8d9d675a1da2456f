// The charts and findings of an ensemble, and of the residuals against a and ω.

import { fitRange } from "../charts/scale.js";
import { byId, element } from "../dom.js";
import { numberText, timeText } from "../paths.js";
import { inputColour, plainLabel, plot } from "../plot.js";
import { key, subscript } from "./results.js";
import { bandTrace, modelTrace, timeLayout, trace } from "./signals.js";

const percent = (share) => `${Number((100 * share).toFixed(1))}%`;

function spread(name, time, { median, low, high }, colour) {
  const known = [...time.keys()].filter((k) => low[k] !== null && high[k] !== null);
  const back = known.toReversed();
  const outline = {
    x: [...known, ...back].map((k) => time[k]),
    y: [...known.map((k) => high[k]), ...back.map((k) => low[k])],
  };
  return [
    { ...bandTrace(name, outline, colour), opacity: 0.28 },
    trace("line", name, { x: time, y: median }, { color: colour, width: 2 }),
  ];
}

function shareFinding({ share, diverged, metrics }, scenario) {
  const { median, low, high } = metrics.settling_time;
  const sentences = [
    `The probability is between ${percent(share.low)} and ${percent(share.high)}, with 95% confidence.`,
    diverged > 0 && `${diverged} diverged, and leave the band when they do.`,
    median !== null &&
      `Median settling time ${timeText(Number(median.toPrecision(4)), scenario)}` +
        (high === null ? "." : `; nine in ten take ${numberText(low, 4)} to ${numberText(high, 4)}.`),
  ];
  const style = `--low: ${percent(share.low)}; --high: ${percent(share.high)}; --share: ${percent(share.share)}`;
  return [
    element("strong", {}, `${share.converged} of ${share.runs} converged`),
    element("span", { class: "interval", style, title: "From 0 to 100%" }),
    element("span", {}, sentences.filter(Boolean).join(" ")),
  ];
}

export function drawEnsemble({ result, average, snapshot: { scenario } }) {
  const { time, theta_hat: estimates, error } = result;
  const name = (i) => `θ̂${estimates.length > 1 ? subscript(i) : ""}`;
  byId("ensemble-finding").replaceChildren(...shareFinding(result, scenario));
  byId("ensemble-keys").replaceChildren(
    ...estimates.map((_, i) => key("line", inputColour(i), `${name(i)}, median`)),
    key("band", "var(--muted)", "5 to 95% of the seeds"),
    key("dotted", "var(--theory)", "average model"),
    key("dashed", "var(--muted)", "tolerance"),
  );
  const bands = estimates.flatMap((band, i) => spread(name(i), time, band, inputColour(i)));
  const models = average?.theta_hat.map((line, i) => modelTrace(`${name(i)}, average model`, average.time, line)) ?? [];
  const { duration } = scenario.run;
  const tolerance = Math.hypot(...[scenario.run.tolerance].flat());
  const limit = trace(
    "truth",
    "tolerance",
    { x: [0, duration], y: [tolerance, tolerance] },
    { color: "var(--muted)", width: 1.25, dash: "6px,4px" },
  );
  return Promise.all([
    plot(
      byId("ensemble-theta"),
      [...bands, ...models],
      timeLayout(scenario, { range: fitRange(bands, { wild: result.diverged > 0 }) }),
    ),
    plot(
      byId("ensemble-error"),
      [...spread("error", time, error, "var(--cross)"), limit],
      timeLayout(scenario, { type: "log", dtick: 1 }),
    ),
  ]);
}

const RESIDUALS = [
  { name: "theta", label: "residual in θ", colour: "var(--text)", symbol: "circle" },
  { name: "y", label: "loss in y", colour: "var(--output)", symbol: "square" },
  { name: "final_error", label: "error of θ̂ alone", colour: "var(--rival)", symbol: "diamond" },
];

function residualPlot(target, series, title) {
  const { values: x, converged } = series;
  const traces = RESIDUALS.flatMap(({ name, label, colour, symbol }) => {
    const marker = { size: 8, color: colour, symbol: converged.map((share) => (share > 0.5 ? symbol : "x-open")) };
    const measured = trace(
      "line",
      label,
      { x, y: series[name] },
      { color: colour, width: 1.5 },
      { mode: "lines+markers", marker },
    );
    const predicted = series[`${name}_predicted`];
    return predicted ? [measured, modelTrace(`${label}, theory`, x, predicted)] : measured;
  });
  const layout = timeLayout({ labels: {} }, { type: "log", dtick: 1 });
  const xaxis = {
    type: "log",
    title: { text: title, standoff: 4 },
    tickvals: x,
    ticktext: x.map((value) => numberText(value)),
  };
  return plot(byId(target), traces, { ...layout, xaxis });
}

function scalingFinding({ a, omega }) {
  const power = (slope, theory) => `to the power ${slope.toFixed(2)} (theory: ${theory})`;
  const failing = omega.values.filter((_, k) => omega.converged[k] !== null && omega.converged[k] <= 0.5);
  const sentences = [
    a.theta_slope !== null && `The residual in θ grows with a ${power(a.theta_slope, 1)}.`,
    a.y_slope !== null && `The loss in y grows ${power(a.y_slope, 2)}.`,
    "ω decides how well the dither averages, not how far it swings.",
    failing.length > 0 && `At ω = ${failing.map((value) => numberText(value)).join(" and ")} most seeds fail.`,
    ...new Set([...a.problems, ...omega.problems]),
  ];
  return sentences.filter(Boolean).join(" ");
}

export function drawScaling({ result, snapshot: { scenario } }) {
  byId("scaling-finding").replaceChildren(scalingFinding(result));
  byId("scaling-keys").replaceChildren(
    ...RESIDUALS.map(({ label, colour }) => key("line", colour, label)),
    key("dotted", "var(--theory)", "theory"),
    key("cross", "var(--muted)", "most seeds fail"),
  );
  const unit = scenario.labels.time && ` (rad/${plainLabel(scenario.labels.time)})`;
  return Promise.all([
    residualPlot("scaling-a", result.a, "a"),
    residualPlot("scaling-omega", result.omega, `ω${unit}`),
  ]);
}
