// A time cursor across the charts. It is an element on top of them, so moving it redraws nothing.

import { byId } from "../dom.js";
import { currentRun } from "../runs.js";
import { topic } from "../topic.js";
import { onDrawn } from "./charts.js";
import { visibleRange } from "./zoom.js";

const moved = topic();
let cursor = { time: null, veil: false };

export const cursorTime = () => cursor.time;
/** Calls `listener(time)`, with null when the cursor goes away. */
export const onCursor = moved.listen;

/** Puts the cursor at `time`, or with null removes it. `veil` fades everything after it. */
export function setCursor(time, { veil = false } = {}) {
  cursor = { time, veil };
  place();
  moved.emit(time);
}

/** The time under a pointer event's position. */
export function timeAtPointer({ clientX }) {
  const { left, width } = byId("charts").getBoundingClientRect();
  const { l, r } = currentRun().snapshot.figure.layout.margin;
  const [from, to] = visibleRange();
  return from + (to - from) * Math.min(1, Math.max(0, (clientX - left - l) / (width - l - r)));
}

function place() {
  const line = byId("chart-cursor");
  line.hidden = cursor.time === null || !currentRun();
  if (line.hidden) return;
  const [from, to] = visibleRange();
  const share = (cursor.time - from) / (to - from);
  line.style.setProperty("--share", Math.min(1, Math.max(0, share)));
  line.classList.toggle("outside", share < 0 || share > 1);
  line.classList.toggle("veil", cursor.veil);
}

export const followCursor = () => onDrawn(place);
