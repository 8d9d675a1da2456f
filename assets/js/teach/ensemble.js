// Starts, stops and follows the two studies behind Theorem 1. They go on while another tab is open.

import { setBusy } from "../busy.js";
import { byId, setText } from "../dom.js";
import { Refusal } from "../http.js";
import { cancel, runStudy } from "../jobs.js";
import { currentSnapshot, onScenario } from "../store.js";
import { currentView } from "../views.js";
import { drawEnsemble, drawScaling } from "./ensemble-charts.js";
import { theoryOf } from "./results.js";

// A study of longer runs waits to be asked for.
const MOST_SAMPLES_UNASKED = 500_000;
const DRAW = { ensemble: drawEnsemble, scaling: drawScaling };
// By kind: { snapshot, result, progress, running, average }.
const studies = {};

export const start = (button) => run(button.dataset.study);
export const stop = (button) => cancel(button.dataset.study);

async function run(kind) {
  const snapshot = currentSnapshot();
  const study = (studies[kind] = { snapshot, result: null, progress: 0, running: true });
  const update = (changes) => {
    Object.assign(study, changes);
    return studies[kind] === study && display(kind);
  };
  const seeds = kind === "ensemble" ? { seeds: Number(byId("ensemble-seeds").value) } : {};
  setText(byId(`${kind}-problem`), "");
  setBusy(`${kind}-study`, true);
  update({});
  try {
    const model = kind === "ensemble" && theoryOf(snapshot).then((view) => update({ average: view?.average }));
    const onUpdate = ({ progress, result }) => update({ progress, result });
    await Promise.all([model, runStudy({ kind, scenario: snapshot.scenario, ...seeds }, { lane: kind, onUpdate })]);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (studies[kind] === study) setText(byId(`${kind}-problem`), error.message);
  } finally {
    await update({ running: false });
    if (studies[kind] === study) setBusy(`${kind}-study`, false);
  }
}

function showState(kind) {
  const { snapshot, result, progress, running } = studies[kind];
  const stale = snapshot.key !== currentSnapshot().key;
  const stopped = !running && progress < 1 && !byId(`${kind}-problem`).textContent;
  const notes = [stopped && "Stopped early.", stale && "The settings have changed since; run it again."];
  setText(byId(`${kind}-note`), notes.filter(Boolean).join(" "));
  const [button, bar] = [byId(`${kind}-stop`), byId(`${kind}-progress`)];
  if (!running && document.activeElement === button) button.previousElementSibling.focus();
  button.hidden = bar.hidden = !running;
  bar.value = progress;
  byId(`${kind}-result`).classList.toggle("outdated", stale || !result);
}

function display(kind) {
  showState(kind);
  if (!studies[kind].result || currentView() !== "ensemble") return null;
  byId(`${kind}-result`).hidden = false;
  return DRAW[kind](studies[kind]);
}

export function setUp() {
  onScenario(() => Object.keys(studies).forEach(showState));
}

export function show() {
  const { duration, dt } = currentSnapshot().scenario.run;
  if (!studies.ensemble && duration / dt <= MOST_SAMPLES_UNASKED) run("ensemble");
  Object.keys(studies).forEach(display);
}
