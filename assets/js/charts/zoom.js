// The stretch of time on screen, and the finer rows that a zoom brings.

import { setBusy } from "../busy.js";
import { cancel, runScenario } from "../jobs.js";
import { showError } from "../notice.js";
import { currentRun, onRun, runOptions } from "../runs.js";
import { onScenario } from "../store.js";
import { topic } from "../topic.js";
import { MOST_SAMPLES } from "./traces.js";

const LANE = "zoom";
const FEWEST_SAMPLES = 10;
const changed = topic();
let zoomed = null;
let detail = null;
let asked = null;

export const onZoom = changed.listen;
export const isZoomed = () => zoomed !== null;

function wholeRange() {
  const { scenario, summary } = currentRun();
  const { duration, dt } = scenario.run;
  const early = summary?.outcome === "diverged";
  return [0, early ? Math.min(duration, 1.1 * summary.ended_at + dt) : duration];
}

export const visibleRange = () => zoomed ?? wholeRange();

/** Shows [from, to], kept within the run; null shows it all. */
export function zoomTo(range) {
  if (!currentRun()) return;
  const [, end] = wholeRange();
  const width = range
    ? Math.max(range[1] - range[0], FEWEST_SAMPLES * currentRun().scenario.run.dt)
    : Infinity;
  const from = range && Math.max(0, Math.min(range[0], end - width));
  zoomed = width < end ? [from, from + width] : null;
  fetchDetail();
  changed.emit();
}

function move(shift, factor) {
  if (!currentRun()) return;
  const [from, to] = visibleRange();
  const [middle, half] = [(from + to) / 2 + shift * (to - from), (factor * (to - from)) / 2];
  zoomTo([middle - half, middle + half]);
}

export const zoomIn = () => move(0, 1 / 4);
export const zoomOut = () => move(0, 4);
export const earlier = () => move(-0.5, 1);
export const later = () => move(0.5, 1);
export const showAll = () => zoomTo(null);

/** The finest rows at hand for what is on screen. They always belong to the current run. */
export function finestRun() {
  const run = currentRun();
  const fits =
    zoomed &&
    detail?.key === run.snapshot.key &&
    detail.range[0] <= zoomed[0] &&
    zoomed[1] <= detail.range[1];
  return fits && detail.count > 0 ? detail : run;
}

function detailWanted() {
  const { scenario, snapshot, state, time } = currentRun();
  if (!zoomed || state !== "done" || zoomed[0] >= time.at(-1) + scenario.run.dt * scenario.run.record_every)
    return null;
  const stride = Math.ceil((zoomed[1] - zoomed[0]) / scenario.run.dt / MOST_SAMPLES);
  return stride < scenario.run.record_every
    ? { key: snapshot.key, range: zoomed, stride, ...runOptions() }
    : null;
}

async function fetchDetail() {
  const wanted = detailWanted();
  if (JSON.stringify(wanted) === JSON.stringify(asked)) return;
  asked = wanted;
  setBusy(LANE, wanted !== null);
  if (!wanted) return cancel(LANE);
  const { scenario } = currentRun();
  const { key, range, stride, signals, spans } = wanted;
  const spare = stride * scenario.run.dt;
  const window = [Math.max(0, range[0] - spare), Math.min(scenario.run.duration, range[1] + spare)];
  const finer = { ...scenario, run: { ...scenario.run, record_every: stride } };
  try {
    const rows = await runScenario(finer, { lane: LANE, signals, spans, window });
    if (rows) {
      detail = { ...rows, key, range };
      changed.emit();
    }
  } catch (error) {
    showError(`The detail of this zoom could not be computed. ${error.message}`);
  }
  if (asked === wanted) setBusy(LANE, false);
}

onRun(({ scenario }) => {
  if (zoomed?.[0] >= scenario.run.duration) zoomed = null;
  fetchDetail();
});

// Another scenario has another scale of time.
onScenario((snapshot, { cause }) => {
  if (cause === "load" && snapshot.scenario.run.duration !== currentRun()?.scenario.run.duration)
    zoomed = null;
});
