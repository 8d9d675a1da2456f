// Runs the current scenario whenever it changes. The last change always wins.

import { setBusy } from "./busy.js";
import { cancel, runScenario } from "./jobs.js";
import { currentSnapshot, onScenario } from "./store.js";
import { topic } from "./topic.js";

const LANE = "main";
// A quicker run is drawn once, whole: half a curve for one frame is only flicker.
const FIRST_ROWS_MS = 250;
// While a slider is dragged, a run gets this long to show something before a newer one replaces it.
const GRACE_MS = 1200;

const signals = new Set([
  "theta_hat",
  "theta_low",
  "theta_high",
  "y_mean",
  "y_low",
  "y_high",
  "H_smooth",
  "Gamma",
]);
const spans = new Set(["theta", "y", "U"]);
const arrived = topic();
const activity = topic();
let shown = null;
let attempt = null;
let graceTimer;
let status = { state: "queued", progress: 0 };

/** The run on screen: what runScenario gives, with its `snapshot`. It may be unfinished, or null. */
export const currentRun = () => shown;
export const onRun = arrived.listen;
/** { state, progress, error, slow } of the latest run; the state may also be "stopped" or "failed". */
export const currentActivity = () => status;
export const onActivity = activity.listen;

/** The signals that the main run fetches, and those of them that have an envelope. */
export function runOptions() {
  // Leaving the usual spans unsaid shares the cached run with everyone else.
  return { signals: [...signals], spans: spans.size > 3 ? [...spans].join(",") : null };
}

/** Adds signals to this and every later run, such as "theta_seen" or "G_low". */
export function needSignals(names) {
  const added = names.filter((name) => !signals.has(name));
  for (const name of added) {
    signals.add(name);
    const [, spanned] = name.match(/^(.+)_(?:low|high|mean)$/) ?? [];
    if (spanned) spans.add(spanned);
  }
  if (added.length > 0 && attempt) rerun();
}

export function stop() {
  if (!attempt?.active) return;
  cancel(LANE);
  clearTimeout(graceTimer);
  attempt.active = false;
  report({ state: "stopped", progress: status.progress });
  setBusy("run", false);
}

export async function rerun() {
  const mine = { snapshot: currentSnapshot(), began: performance.now(), active: true, visible: false };
  attempt = mine;
  for (const name of mine.snapshot.figure.moreSignals) signals.add(name);
  setBusy("run", true);
  report({ state: "queued", progress: 0, slow: status.slow });
  const options = { ...runOptions(), lane: LANE, onUpdate: (run) => receive(mine, run) };
  const slowly = setTimeout(() => mine === attempt && mine.active && report({ ...status, slow: true }), 500);
  try {
    await runScenario(mine.snapshot.scenario, options);
  } catch (error) {
    report({ state: "failed", error: error.message });
  }
  clearTimeout(slowly);
  if (mine !== attempt || !mine.active) return;
  mine.active = false;
  setBusy("run", false);
  catchUp();
}

function receive(mine, run) {
  const done = run.state === "done";
  const age = performance.now() - mine.began;
  if (done || (run.count > 0 && age > FIRST_ROWS_MS)) {
    mine.visible = true;
    show({ ...run, snapshot: mine.snapshot });
  }
  report({ state: run.state, progress: run.progress, slow: !done && status.slow });
  if (!done) catchUp();
}

function show(run) {
  shown = run;
  arrived.emit(run);
}

function report(next) {
  status = next;
  activity.emit(status);
}

function catchUp() {
  clearTimeout(graceTimer);
  const wanted = currentSnapshot();
  if (wanted === attempt?.snapshot) return;
  if (wanted.key === attempt?.snapshot.key) {
    // Only names or labels differ.
    attempt.snapshot = wanted;
    if (attempt.visible) show({ ...shown, snapshot: wanted, scenario: wanted.scenario });
    return;
  }
  const grace = attempt?.active && !attempt.visible ? attempt.began + GRACE_MS - performance.now() : 0;
  if (grace > 0) graceTimer = setTimeout(catchUp, grace);
  else rerun();
}

onScenario(catchUp);
