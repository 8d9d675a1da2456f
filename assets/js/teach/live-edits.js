// During live play, a change in the sidebar becomes an event at the cursor.
//
// The clock waits while a slider is held and until the new run has arrived. So one drag is one event,
// and nothing that has been shown is ever redrawn differently.

import { cursorTime } from "../charts/cursor.js";
import { byId } from "../dom.js";
import { query } from "../http.js";
import { showNote } from "../notice.js";
import { numberText, settingText, settingsAt, valueAt } from "../paths.js";
import { isPending } from "../store.js";
import { endOfRun, rowSpacing, seek, waitWhile } from "./clock.js";
import { subscript } from "./results.js";

// Longer than the pause between two presses of an arrow key.
const QUIET_MS = 700;

/** The symbol of each setting that an event may change, by path. */
export const LIVE = new Map(await query("live-settings"));

let last = { paths: [], at: -Infinity };
let held = false;

byId("sidebar").addEventListener("pointerdown", ({ target }) => (held = target.closest(".row.sliding") !== null), true);
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (held = false), true);
waitWhile(() => held || last.paths.some(isPending) || performance.now() - last.at < QUIET_MS);

/** For interceptEdits: the same changes as an event, or null for those that apply from the start. */
export function asEvent(changes, scenario) {
  const paths = Object.keys(changes);
  if (!paths.every((path) => LIVE.has(path.split("[")[0]))) return null;
  last = { paths, at: performance.now() };
  // Rounded up, so that the event never reaches back behind the cursor.
  const time = Number((Math.ceil(cursorTime() / rowSpacing() - 1e-6) * rowSpacing()).toPrecision(12));
  if (time >= endOfRun()) {
    showNote("The run had ended, so the change applies from its start.");
    seek(0);
    return null;
  }
  seek(time);
  const events = [...(scenario.events ?? [])];
  const index = events.findLastIndex((event) => event.time === time);
  if (time === 0 && index < 0) return null;
  const set = { ...events[index]?.set, ...changes };
  if (set["controller.delays"] === null) {
    const { plant } = settingsAt(scenario, time);
    set["controller.delays"] = plant.delays.map((delay) => delay + plant.output_delay);
  }
  events[index < 0 ? events.length : index] = { time, set };
  return { events };
}

/** What the event at `index` changes, as [symbol, value] pairs: only the inputs that it moves. */
export function changesOf(scenario, index) {
  const before = settingsAt({ ...scenario, events: scenario.events.slice(0, index) }, Infinity);
  return Object.entries(scenario.events[index].set).flatMap(([path, value]) => {
    const symbol = LIVE.get(path).replace("_r", "ᵣ");
    const text = (entry) => (typeof entry === "number" ? numberText(entry) : settingText(entry));
    if (!Array.isArray(value) || value.length === 1 || Array.isArray(value[0])) return [[symbol, text(value)]];
    const moved = [...value.keys()].filter((i) => value[i] !== valueAt(before, path)?.[i]);
    const whole = moved.length === 0 || moved.length > 2;
    return whole ? [[symbol, text(value)]] : moved.map((i) => [symbol + subscript(i), text(value[i])]);
  });
}
