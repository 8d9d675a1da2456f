// Lays the average model from components/tabs/theory.py over the main charts, which scripts draw.

import { setLayer } from "../charts/charts.js";
import { cursorTime } from "../charts/cursor.js";
import { lineTraces } from "../charts/traces.js";
import { rowAt } from "../rows.js";
import { currentView } from "../views.js";
import { seek } from "./clock.js";
import { fillMoments, releaseCursor, reportMoment } from "./moment.js";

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
let report;

export function showModel(key, lines, busiest, rescalings) {
  const columns = (each) => each.map((line) => Float64Array.from(line, (value) => value ?? NaN));
  const signals = Object.fromEntries(Object.entries(lines ?? {}).map(([name, each]) => [name, columns(each)]));
  shown = { key, busiest, rescalings, model: { time: signals.time?.[0], signals } };
  show();
}

function layer({ run, figure, range }) {
  return { traces: run.snapshot.key === shown.key ? lineTraces(shown.model, figure, range, STYLE) : [] };
}

export function toggleOverlay(button) {
  button.ariaPressed = overlaid = !overlaid;
  show();
}

export function setUp(root) {
  fillMoments(root);
  report = reportMoment(root, "theory-time", (time) => shown?.rescalings[rowAt(shown.rescalings, time)] ?? null);
}

export function show() {
  if (!shown || currentView() !== "theory") return;
  setLayer("average", overlaid ? layer : null);
  if (shown.busiest === null) releaseCursor();
  else if (cursorTime() === null) seek(shown.busiest);
  report?.();
}

export function hide() {
  setLayer("average", null);
  releaseCursor();
}
