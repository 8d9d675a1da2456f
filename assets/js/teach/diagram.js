// Tells components/tabs/diagram.py the time on the diagram's slider.

import { cursorTime } from "../charts/cursor.js";
import { byId } from "../dom.js";
import { currentRun, onRun } from "../runs.js";
import { currentView } from "../views.js";
import { seek } from "./clock.js";
import { fillMoments, releaseCursor, reportMoment } from "./moment.js";

export const reveal = () => byId("block-plot").scrollIntoView({ block: "nearest" });

export function setUp(root) {
  fillMoments(root);
  reportMoment(root, "diagram-time", (time) => (cursorTime() === null ? null : time));
  onRun(show);
}

/** A quarter of the way in, the loop is at work. */
export function show() {
  const run = currentRun();
  if (currentView() === "diagram" && cursorTime() === null && run?.state === "done") seek(run.time[run.count >> 2] ?? 0);
}

export const hide = releaseCursor;
