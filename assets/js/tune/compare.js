// The Compare view: the current run's metrics and settings beside a baseline's.

import { byId, loadStyle } from "../dom.js";
import { numberText } from "../paths.js";
import { currentRun, onRun } from "../runs.js";
import { currentBaseline, onBaseline, showBaselines } from "./baselines.js";
import { METRICS, metricText } from "./catalogue.js";
import { differenceTable } from "./differences.js";
import { onGhost } from "./ghost.js";
import { callout, help, table, toned } from "./parts.js";
import { computePins, onPins } from "./pins.js";

const OUTCOMES = {
  converged: ["good", "Converged"],
  not_converged: ["warn", "Not converged"],
  diverged: ["bad", "Diverged"],
};
// Smaller changes are left uncoloured: another seed moves most metrics by as much.
const NOTABLE = { share: 0.05, points: 0.01 };
let subscriptions = [];

function percent(fraction) {
  const size = 100 * Math.abs(fraction);
  if (size < 0.05) return "0.0";
  return (fraction > 0 ? "+" : "−") + (size < 10 ? size.toFixed(1) : numberText(Math.round(size)));
}

/** Less is better for every metric. Percentages change by points, the others by their share. */
function change(metric, before, after, judged) {
  if (before == null || after == null) return "–";
  if (before === after) return "same";
  const inPoints = metric.unit === "%";
  const step = inPoints ? after - before : after / before - 1;
  let text = `${percent(step)} ${inPoints ? "pt" : "%"}`;
  if (!inPoints && step >= 1) text = before === 0 ? "from 0" : `×${numberText(after / before, 2)}`;
  const notable = judged && Math.abs(step) >= NOTABLE[inPoints ? "points" : "share"];
  return notable ? toned(step < 0 ? "good" : "bad", text) : text;
}

function metricTable(baseline, run) {
  const both = [baseline, run].map((each) => (each?.state === "done" ? each : null));
  const outcomes = both.map((each) => (each ? toned(...OUTCOMES[each.summary.outcome]) : "–"));
  // The figures of a run that was cut short are not better for being small.
  const judged = both.every((each) => each?.summary.outcome !== "diverged");
  const sameClock = baseline?.scenario.labels.time === run.scenario.labels.time;
  const rows = METRICS.map((metric) => {
    const values = both.map((each) => each?.summary[metric.key]);
    const texts = values.map((value, i) => metricText(metric, value, both[i]?.scenario));
    return [metric.label, ...texts, metric.unit === "s" && !sameClock ? "–" : change(metric, ...values, judged)];
  });
  return table("Metrics", ["Metric", "Baseline", "Current", "Change"], [["Outcome", ...outcomes, ""], ...rows]);
}

function render() {
  computePins({ all: true });
  showBaselines();
  const [baseline, run] = [currentBaseline(), currentRun()];
  if (!run) return;
  const parts = [baseline?.error && callout("bad", `“${baseline.name}” could not be run. ${baseline.error}`)];
  parts.push(metricTable(baseline?.run, run));
  if (baseline?.run) {
    const settings = differenceTable(
      "Parameters that differ",
      ["Baseline", "Current"],
      baseline.run.scenario,
      run.scenario,
    );
    parts.push(settings || help("The settings are the same. Move a slider to see what it changes."));
    if (settings) parts.push(help("Each column is one seed. Before you trust a small change, sweep it over several."));
  }
  byId("comparison").replaceChildren(...parts.filter(Boolean));
}

export const setUp = () => loadStyle("tune/compare.css");

export function show() {
  subscriptions = [onRun, onPins, onGhost, onBaseline].map((listen) => listen(render));
  render();
}

export function hide() {
  for (const unsubscribe of subscriptions) unsubscribe();
}
