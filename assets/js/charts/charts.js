// Draws the current run into the four charts, at most once a frame.

import { setBusy } from "../busy.js";
import { setProps, whenPresent } from "../dom.js";
import { themed } from "../plot.js";
import { currentRun, onRun } from "../runs.js";
import { onTheme } from "../theme.js";
import { topic } from "../topic.js";
import { onDisplay } from "./display.js";
import { fitRange } from "./scale.js";
import { bandTraces, gammaEscape, lineTraces, truthTraces } from "./traces.js";
import { finestRun, isZoomed, onZoom, visibleRange, zoomTo } from "./zoom.js";

const layers = new Map();
const drawn = topic();
const touchOnly = matchMedia("(hover: none)");
let scheduled = false;
let revision = 0;

/** Calls `listener()` after each redraw. */
export const onDrawn = drawn.listen;
export const firstCurves = new Promise(onDrawn);

/**
 * Adds to the charts, or with null takes away again. Each redraw calls `layer({ run, figure, range, axes })`
 * for { traces, shapes, annotations, fit }. Its traces lie under the run's own, and count towards the
 * vertical ranges only if `fit` is set.
 */
export function setLayer(name, layer) {
  if (layer) layers.set(name, layer);
  else layers.delete(name);
  redraw();
}

export function redraw() {
  if (scheduled || !currentRun()) return;
  scheduled = true;
  setBusy("draw", true);
  requestAnimationFrame(() => {
    scheduled = false;
    const figure = currentFigure();
    figure.layout.meta = { revision: ++revision };
    setProps("charts", { figure });
  });
}

/** The Plotly figure of what is on screen. */
export function currentFigure() {
  const run = currentRun();
  const { figure } = run.snapshot;
  const range = visibleRange();
  const rows = finestRun();
  const own = [...bandTraces(rows, figure, range), ...truthTraces(run), ...lineTraces(rows, figure, range)];
  const axes = Object.fromEntries(figure.charts.map(({ name, axis }) => [name, axis]));
  const added = [marks, gammaEscape, ...layers.values()].map((layer) => layer({ run, figure, range, axes }) ?? {});
  const gathered = (key, from = added) => from.flatMap((layer) => layer[key] ?? []);
  const fitted = [
    ...own,
    ...gathered(
      "traces",
      added.filter((layer) => layer.fit),
    ),
  ];
  const layout = {
    ...figure.layout,
    xaxis: { ...figure.layout.xaxis, range: [...range] },
    // On a phone a drag must scroll the page; the buttons zoom.
    dragmode: touchOnly.matches ? false : "zoom",
    shapes: gathered("shapes"),
    annotations: gathered("annotations"),
  };
  const diverged = run.summary?.outcome === "diverged";
  for (const { name, axis, log } of figure.charts) {
    const key = axis.replace("y", "yaxis");
    const traces = fitted.filter(({ yaxis = "y" }) => yaxis === axis);
    const drawnAs = (trace) => (log ? { ...trace, y: trace.y.map(Math.log10).filter(Number.isFinite) } : trace);
    layout[key] = {
      ...layout[key],
      range: fitRange(traces.map(drawnAs), { wild: diverged || log || name === "H", zoomed: isZoomed() }),
    };
  }
  return themed([...gathered("traces"), ...own], layout);
}

/** A line through all the charts at each event, and where the run diverged. */
function marks({ run: { scenario, summary }, figure }) {
  const top = figure.layout.yaxis.domain[1];
  const mark = (time, line) => ({ type: "line", x0: time, x1: time, yref: "paper", y0: 0, y1: top, line });
  const times = new Set(scenario.events?.map((event) => event.time));
  const shapes = [...times].map((time) => mark(time, { color: "var(--muted)", width: 1, dash: "dot" }));
  if (summary?.outcome === "diverged")
    shapes.push(mark(summary.ended_at, { color: "var(--bad)", width: 1.5 }));
  return { shapes };
}

function readZoom(change) {
  if (change["xaxis.autorange"]) zoomTo(null);
  else if ("xaxis.range" in change) zoomTo(change["xaxis.range"]);
  else if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) {
    zoomTo(visibleRange().map((end, i) => change[`xaxis.range[${i}]`] ?? end));
  }
}

export async function followRuns() {
  for (const listen of [onRun, onZoom, onDisplay, onTheme]) listen(redraw);
  redraw();
  const graph = await whenPresent("#charts .js-plotly-plot");
  const announce = () => {
    if (!graph.layout?.meta) return;
    drawn.emit();
    setBusy("draw", scheduled || graph.layout.meta.revision !== revision);
  };
  graph.on("plotly_relayout", readZoom);
  graph.on("plotly_afterplot", announce);
  graph.on("plotly_react", announce);
  announce();
}
