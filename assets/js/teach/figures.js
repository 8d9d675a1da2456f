// The paper's figures, each drawn from runs of the scenario on the page. components/teach/figures.py lists them.

import { fitRange } from "../charts/scale.js";
import { byId, element, setText } from "../dom.js";
import { query } from "../http.js";
import { runScenario } from "../jobs.js";
import { inputCount } from "../paths.js";
import { plot } from "../plot.js";
import { currentSnapshot, load } from "../store.js";
import { followResults, fromAddress, keepInAddress, key } from "./results.js";
import { VIEWS, recordedFor, timeLayout, truths, wholeRun } from "./signals.js";

const OPENING = "8";
const TONES = { converged: "good", not_converged: "warn", diverged: "bad" };
// Runs of one output differ by colour. Runs of several inputs keep the inputs' colours and differ by stroke.
const BY_COLOUR = [{ color: "var(--output)" }, { color: "var(--cross)" }, { color: "var(--rival)" }];
const BY_STROKE = [{ width: 2.25 }, { width: 1.75, dash: "2px,3px" }];

let figures;
let chosen;

const results = followResults("figures", async ({ scenario, snapshot }, isLatest) => {
  const { signal, preset } = figures[chosen];
  byId("figure-restore").hidden = snapshot.isPreset && snapshot.preset === preset;
  byId("figure-caption").classList.toggle("other-settings", !byId("figure-restore").hidden);
  const curves = await query("figure-curves", { figure: chosen, scenario });
  if (!isLatest()) return;
  const signals = recordedFor(signal);
  const runs = await Promise.all(
    curves.map((curve, k) => runScenario(curve.scenario, { lane: `figure-${k}`, signals })),
  );
  if (isLatest() && !runs.includes(null))
    await draw(
      signal,
      runs,
      curves.map((curve) => curve.label),
    );
});

function draw(signal, runs, labels) {
  const [first] = runs;
  const inputs = [...Array(inputCount(first.scenario)).keys()];
  const { scalar } = VIEWS[signal];
  const alone = runs.length === 1;
  const styles = scalar ? BY_COLOUR : BY_STROKE;
  const drawn = runs.map((run, k) =>
    wholeRun(signal, run, inputs, alone ? {} : { style: styles[k], label: labels[k], bands: false }),
  );
  const truth = truths(signal, first, inputs);
  const runKeys = alone
    ? []
    : labels.map((label, k) => key(styles[k].dash ? "dotted" : "line", styles[k].color ?? "var(--muted)", label));
  const ends = runs.filter((run) => run.summary.outcome === "diverged").map((run) => run.summary.ended_at);
  const endKeys = ends.length > 0 ? [key("line", "var(--bad)", "diverged here")] : [];
  byId("figure-keys").replaceChildren(
    ...(scalar && !alone ? [] : drawn[0].keys),
    ...runKeys,
    ...truth.keys,
    ...endKeys,
  );
  byId("figure-outcomes").replaceChildren(...(alone ? [] : runs.map((run, k) => outcome(labels[k], run.summary))));
  const traces = [...truth.traces, ...drawn.flatMap((each) => each.traces)];
  const wild = signal === "H" || ends.length > 0;
  const layout = timeLayout(first.scenario, {
    range: fitRange(traces, { wild }),
    title: { text: VIEWS[signal].symbol },
  });
  const { duration, dt } = first.scenario.run;
  // Little happens long after a run has diverged.
  layout.xaxis.range = [0, Math.min(duration, ...ends.map((end) => (alone ? 1.1 : 1.6) * end + dt))];
  const shapes = ends.map((x) => ({
    type: "line",
    x0: x,
    x1: x,
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { color: "var(--bad)", width: 1.5 },
  }));
  return plot(byId("figure-plot"), traces, { ...layout, shapes });
}

function outcome(label, summary) {
  // What happened, without the remedy.
  const [sentence] = summary.reason.split(";");
  return element(
    "p",
    { class: "outcome" },
    element("span", { class: "badge", "data-tone": TONES[summary.outcome] }, label),
    sentence,
  );
}

function select(name) {
  chosen = name;
  keepInAddress("figure", name);
  setText(byId("figure-title"), figures[name].title);
  setText(byId("figure-caption"), figures[name].caption);
  for (const button of document.querySelectorAll("[data-figure]")) button.ariaPressed = button.dataset.figure === name;
  // On a phone the menu is one row that scrolls.
  document.querySelector("[data-figure][aria-pressed=true]").scrollIntoView({ block: "nearest", inline: "center" });
}

export async function choose(button) {
  select(button.dataset.figure);
  await restore();
  byId("figure-title").scrollIntoView({ block: "nearest" });
}

export async function restore() {
  await load({ preset: figures[chosen].preset });
  results.refresh();
}

export async function setUp() {
  figures = await query("figures");
}

/** Opening the tab leaves the user's settings alone, and picks a figure that suits them. */
export function show() {
  const suits = (name) => figures[name]?.preset === currentSnapshot().preset;
  const asked = fromAddress("figure");
  const candidates = [
    chosen,
    ...Object.keys(figures).filter((name) => figures[name].signal !== "y"),
    ...Object.keys(figures),
  ];
  select(Object.hasOwn(figures, asked) ? asked : (candidates.find(suits) ?? OPENING));
  results.start();
}

export function hide() {
  results.stop();
  keepInAddress("figure", null);
}
