// During live play, a change in the sidebar becomes an event at the cursor: see components/teach/play.py.
//
// The clock waits while a slider is held and until the new run has arrived. So one drag is one event,
// and nothing that has been shown is ever redrawn differently.

import { cursorTime } from "../charts/cursor.js";
import { byId } from "../dom.js";
import { query } from "../http.js";
import { showNote } from "../notice.js";
import { isPending } from "../store.js";
import { endOfRun, isLive, rowSpacing, seek, waitWhile } from "./clock.js";

// Longer than the pause between two presses of an arrow key.
const QUIET_MS = 700;

let last = { paths: [], at: -Infinity };
let held = false;

byId("sidebar").addEventListener("pointerdown", ({ target }) => (held = target.closest(".row.sliding") !== null), true);
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (held = false), true);
waitWhile(() => held || last.paths.some(isPending) || performance.now() - last.at < QUIET_MS);

/** For interceptEdits: the same changes as an event, unless they apply from the start. */
export async function asEvent(changes, scenario) {
  last = { paths: Object.keys(changes), at: performance.now() };
  // Rounded up, so that the event never reaches back behind the cursor.
  const time = Number((Math.ceil(cursorTime() / rowSpacing() - 1e-6) * rowSpacing()).toPrecision(12));
  const answer = await query("live-edit", { scenario, changes, time, end: endOfRun() });
  if (answer.note) showNote(answer.note);
  if (answer.time !== null && isLive()) seek(answer.time);
  return answer.changes;
}
