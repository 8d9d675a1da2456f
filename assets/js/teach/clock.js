// The clock of live play. The run is already computed; playing only moves the cursor through it.

import { cursorTime, setCursor } from "../charts/cursor.js";
import { finestRun, isZoomed, visibleRange, zoomTo } from "../charts/zoom.js";
import { currentActivity, currentRun } from "../runs.js";
import { currentSnapshot } from "../store.js";
import { topic } from "../topic.js";

// At the usual speed a whole run takes about this many seconds.
const USUAL_SECONDS = 30;
// A hidden tab gets no frames, and must not leap ahead when it comes back.
const LONGEST_FRAME_SECONDS = 0.25;
const STEP_SECONDS = 0.1;

const changed = topic();
const state = { live: false, playing: false, pace: 1 };
let mustWait = () => false;
let frame = null;

export const onClock = changed.listen;
export const isLive = () => state.live;
export const isPlaying = () => state.playing;

/** Simulated time per second, at a multiple of the usual speed. */
export const speedAt = (pace) =>
  Number(((pace * currentSnapshot().scenario.run.duration) / USUAL_SECONDS).toPrecision(2));

export function setPace(pace) {
  state.pace = pace;
}

/** The clock stands still for as long as `condition()` holds. */
export function waitWhile(condition) {
  mustWait = condition;
}

/** The time between two of the rows on screen. */
export function rowSpacing() {
  const { dt, record_every: stride } = finestRun().scenario.run;
  return dt * stride;
}

export function endOfRun() {
  const { state: runState, time, scenario } = currentRun();
  return runState === "done" ? (time.at(-1) ?? 0) : scenario.run.duration;
}

export function seek(time) {
  setCursor(Math.min(Math.max(time, 0), endOfRun()), { veil: state.live });
}

export function step(direction) {
  setPlaying(false);
  const rows = Math.max(1, Math.round((speedAt(state.pace) * STEP_SECONDS) / rowSpacing()));
  seek((Math.round(cursorTime() / rowSpacing()) + direction * rows) * rowSpacing());
}

export function setLive(live) {
  if (live === state.live) return;
  state.live = live;
  if (live) seek(cursorTime() ?? visibleRange()[0]);
  else setCursor(null);
  setPlaying(false);
}

export function setPlaying(playing) {
  state.playing = playing;
  cancelAnimationFrame(frame);
  if (playing && cursorTime() >= endOfRun()) seek(0);
  if (playing) frame = requestAnimationFrame((now) => tick(now, now));
  changed.emit();
}

function tick(now, before) {
  const run = currentRun();
  const seconds = Math.min((now - before) / 1000, LONGEST_FRAME_SECONDS);
  const next = cursorTime() + seconds * speedAt(state.pace);
  const known = run.snapshot.key === currentSnapshot().key && (run.state === "done" || next <= run.time.at(-1));
  if (!known && ["stopped", "failed"].includes(currentActivity().state)) return setPlaying(false);
  if (known && !mustWait()) {
    seek(next);
    keepInSight();
    if (next >= endOfRun()) return setPlaying(false);
  }
  frame = requestAnimationFrame((later) => tick(later, now));
}

/** Turns the page of a zoomed chart, unless that would redraw it more than once a second. */
function keepInSight() {
  const [from, to] = visibleRange();
  if (isZoomed() && cursorTime() > to && to - from > speedAt(state.pace))
    zoomTo([cursorTime(), cursorTime() + to - from]);
}
