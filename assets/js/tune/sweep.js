// The Sweep view: runs one sweep, or two side by side, and keeps their maps up to date.

import { setBusy } from "../busy.js";
import { byId, element, loadStyle, setText } from "../dom.js";
import { Refusal, query } from "../http.js";
import { runStudy } from "../jobs.js";
import { valueAt } from "../paths.js";
import { currentScenario, currentSnapshot, load, onScenario } from "../store.js";
import { differing, same } from "./differences.js";
import { describeFile, saveContent } from "./files.js";
import { SweepForm } from "./sweep-form.js";
import { SweepMap } from "./sweep-map.js";
import { measureOf, scaleKey, scaleOf } from "./sweep-scale.js";
import { sweepCsv } from "./sweep-table.js";
import { work } from "./work.js";

const WORK = "sweep";
const LANES = ["sweep-1", "sweep-2"];
const COMPENSATION = "controller.compensation";
const PAIR = { aligned: "Without the predictor", predictor: "With the predictor" };
const KEYS = {
  diverged: ["×", "diverged"],
  unsettled: ["–", "not converged"],
  unknown: ["?", "no such figure"],
  partial: ["", "not every seed converged"],
  invalid: ["∅", "not a valid scenario"],
  limit: ["", "stability limit in theory"],
};
const HINT = "Click a cell to load it, or move with the arrow keys and press Enter.";
// The suggested ranges follow the sliders once they rest.
const REST_MS = 400;

const form = new SweepForm(() => start());
let shown = [];
let resting;

const isVisible = () => !byId("view-sweep").hidden;

function panelsFor(scenario, { options, paired }) {
  if (!paired) return [{ title: null, fixed: {}, scenario }];
  if ([options.x, options.y].some((axis) => axis?.path === COMPENSATION)) {
    throw new Refusal("The compensation is on an axis already. Untick “With and without the predictor”.");
  }
  return Object.entries(PAIR).map(([compensation, title]) => ({
    title,
    fixed: { [COMPENSATION]: compensation },
    scenario: { ...scenario, controller: { ...scenario.controller, compensation } },
  }));
}

/** `prepare` may fill in the form, and resolves to the scenario to sweep. */
function start(prepare = currentScenario) {
  const sweep = async ({ report, signal }) => {
    report(0, "Starting…");
    const scenario = await prepare();
    if (signal.aborted) return;
    const plan = form.read();
    const panels = panelsFor(scenario, plan);
    const receive = (panel, result) => {
      panel.result = result ?? panel.result;
      // The last maps stay until all the new ones have a shape, so a refused sweep loses nothing.
      if (!panels.every((each) => each.result)) return report(0, "Waiting for a free worker…");
      if (shown !== panels) adopt(panels);
      report(panels.reduce((sum, each) => sum + each.result.progress, 0) / panels.length, "Sweeping…");
      draw();
    };
    const studies = panels.map((panel, k) => {
      const study = { kind: "sweep", scenario: panel.scenario, ...plan.options };
      return runStudy(study, { lane: LANES[k], onUpdate: ({ result }) => receive(panel, result) });
    });
    const [result] = await Promise.all(studies);
    if (!result) return;
    const basis = result.seeds > 1 ? `${result.seeds} seeds each; metrics are medians` : "one seed each";
    return `Done: ${panels.length * result.done.flat().length} cells, ${basis}.`;
  };
  return work(WORK, LANES, sweep, (refusal) => form.explain(refusal));
}

export function showPredictor() {
  return start(async () => {
    const snapshot = currentSnapshot();
    const { scenario } = snapshot;
    const [axes] = await Promise.all([query("predictor-plan", { scenario }), form.follow(snapshot)]);
    form.setPaired(axes);
    // The controller is told each cell's delay, or the map would only show the mismatch.
    return { ...scenario, controller: { ...scenario.controller, delays: undefined } };
  });
}

function adopt(panels) {
  shown = panels;
  const onPoint = (sentence) => setText(byId("sweep-readout"), sentence);
  for (const panel of panels) {
    panel.map = new SweepMap(panel.title, panel.scenario, panel.result, {
      onPoint,
      onPick: (changes) => pick(panel, changes),
    });
  }
  byId("sweep-maps").replaceChildren(...panels.map(({ map }) => map.element));
  byId("sweep-result").hidden = false;
  onPoint(HINT);
  byId("sweep-result").scrollIntoView({ block: "nearest" });
}

function isOutdated({ scenario, fixed, map }) {
  const swept = [...Object.keys(fixed), ...map.axes.map(({ path }) => path.split("[")[0]), "run.record_every"];
  return differing(scenario, currentScenario(), swept).length > 0;
}

function pick(panel, changes) {
  const outdated = isOutdated(panel);
  // Names are no part of a sweep, so those typed since are kept.
  const { name, description, labels } = outdated ? panel.scenario : currentScenario();
  const scenario = { ...panel.scenario, name, description, labels };
  // A lone change would be taken for a menu's, and have other settings adjusted to suit it.
  const exactly = { ...changes, "run.seed": scenario.run.seed };
  return load({ scenario, changes: exactly }, { cause: outdated ? "load" : "edit" });
}

/** One number in `changes` stands for every input. */
function holds(changes) {
  return Object.entries(changes).every(([path, setting]) => {
    const value = valueAt(currentScenario(), path);
    return same(value, setting) || (Array.isArray(value) && value.every((entry) => entry === setting));
  });
}

function draw() {
  if (!isVisible() || shown.length === 0) return;
  const measure = measureOf(byId("sweep-measure").value);
  const scale = scaleOf(
    shown.map(({ result }) => result),
    measure,
  );
  const outdated = isOutdated(shown[0]);
  for (const { map, result, fixed } of shown) {
    map.result = result;
    map.draw(measure, scale, (changes) => !outdated && holds({ ...fixed, ...changes }));
  }
  for (const { map } of shown) map.fit();
  const present = shown.flatMap(({ map, result }) => [...map.states, result.limit && "limit"]);
  const keys = Object.entries(KEYS).filter(([state]) => present.includes(state));
  const key = ([state, [sign, words]]) => element("span", {}, element("i", { "data-state": state }, sign), words);
  byId("sweep-keys").replaceChildren(...keys.map(key));
  byId("sweep-scale").replaceChildren(...scaleKey(scale, measure, shown[0].scenario));
  setText(
    byId("sweep-stale"),
    outdated ? "This map is for other settings than the present ones. A cell loads those too." : "",
  );
}

export async function downloadTable() {
  const panels = shown;
  saveContent(sweepCsv(panels), (await describeFile(panels[0].scenario, "sweep.csv")).name);
}

function followScenario() {
  if (!isVisible()) return;
  draw();
  clearTimeout(resting);
  setBusy("sweep-form", true);
  resting = setTimeout(() => form.follow(currentSnapshot()).finally(() => setBusy("sweep-form", false)), REST_MS);
}

export async function setUp() {
  await Promise.all([loadStyle("tune/sweep.css"), loadStyle("tune/sweep-map.css"), form.follow(currentSnapshot())]);
  byId("sweep-form").append(form.element);
  byId("sweep-measure").value = "settling_time";
  byId("sweep-measure").addEventListener("change", () => {
    setText(byId("sweep-readout"), HINT);
    draw();
  });
  new ResizeObserver(() => isVisible() && shown.forEach(({ map }) => map.fit())).observe(byId("sweep-maps"));
  onScenario(followScenario);
}

export const show = followScenario;
