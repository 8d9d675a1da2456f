// Lays the average model from components/tabs/theory.py over the main charts, which scripts draw.

import { setLayer } from "../charts/charts.js";
import { cursorTime } from "../charts/cursor.js";
import { lineTraces } from "../charts/traces.js";
import { currentView } from "../views.js";
import { seek } from "./clock.js";
import { fillMoments, releaseCursor } from "./moment.js";

// On top of the run, which it mostly coincides with.
const STYLE = {
  line: { color: "var(--theory)", dash: "2px,4px", width: 2 },
  zorder: 1,
  meta: { role: "average" },
  hoverinfo: "skip",
  hovertemplate: null,
};

let shown = null;
let overlaid = true;

export function showModel(key, lines, busiest) {
  const columns = (each) => each.map((line) => Float64Array.from(line, (value) => value ?? NaN));
  const signals = Object.fromEntries(Object.entries(lines ?? {}).map(([name, each]) => [name, columns(each)]));
  shown = { key, busiest, model: { time: signals.time?.[0], signals } };
  show();
}

function layer({ run, figure, range }) {
  return { traces: run.snapshot.key === shown.key ? lineTraces(shown.model, figure, range, STYLE) : [] };
}

export function toggleOverlay(button) {
  button.ariaPressed = overlaid = !overlaid;
  show();
}

export const setUp = fillMoments;

export function show() {
  if (!shown || currentView() !== "theory") return;
  setLayer("average", overlaid ? layer : null);
  if (shown.busiest === null) releaseCursor();
  else if (cursorTime() === null) seek(shown.busiest);
}

export function hide() {
  setLayer("average", null);
  releaseCursor();
}
