// Pinned runs. Only their links are stored, since a run can always be computed again.
//
// The list is shared by this browser's tabs. Which pins are drawn belongs to one tab, so a new one opens clean.

import { setBusy } from "../busy.js";
import { byId } from "../dom.js";
import { request } from "../http.js";
import { runScenario } from "../jobs.js";
import { showError, showNote } from "../notice.js";
import { currentRun } from "../runs.js";
import { withStorage } from "../storage.js";
import { currentSnapshot } from "../store.js";
import { topic } from "../topic.js";

const KEY = "esc-workbench-pins";
const FORMAT = 1;
const SIGNALS = ["theta_hat", "y_mean", "H_smooth", "Gamma"];
/** See components/tune/overlays.py. */
export const LOOKS = JSON.parse(byId("overlay-keys").dataset.looks);

const changed = topic();
const results = new Map();
let computations = 0;
export let chosen = null;
let pins = storedPins();
const drawn = new Set([read("sessionStorage").drawn ?? []].flat());

/** Each pin as { link, name, mark, drawn }, with its `run` or an `error` once it has been computed. */
export const currentPins = () => pins.map((pin) => ({ ...pin, drawn: drawn.has(pin.link), ...results.get(pin.link) }));
export const onPins = changed.listen;

export function pinCurrent() {
  const [{ link, key }, run] = [currentSnapshot(), currentRun()];
  if (run?.state === "done" && run.snapshot.key === key) results.set(link, { run });
  const same = pins.find((pin) => pin.link === link);
  const mark = LOOKS.glyphs.findIndex((_, each) => pins.every((pin) => pin.mark !== each));
  if (same) showNote(`This run is pinned already, as “${same.name}”.`);
  else if (mark < 0) return showError(`There is room for ${pins.length} pins. Remove one under Compare.`);
  setPins(same ? pins : [...pins, { link, name: `Pin ${mark + 1}`, mark }], link);
}

/** `baseline` is the link of the run to compare with, which is then drawn too. */
export function setPins(list, baseline) {
  [pins, chosen] = [list, baseline ?? chosen];
  for (const [link, { run }] of results) if (run && !pins.some((pin) => pin.link === link)) results.delete(link);
  drawPin(baseline, Boolean(baseline));
}

export function drawPin(link, wanted) {
  drawn[wanted ? "add" : "delete"](link);
  // Asking for it again is a second try.
  if (results.get(link)?.error) results.delete(link);
  try {
    localStorage.setItem(KEY, JSON.stringify({ format: FORMAT, pins }));
    sessionStorage.setItem(KEY, JSON.stringify({ format: FORMAT, drawn: [...drawn] }));
  } catch {
    showNote("This browser does not let the page store anything, so pins last until you reload.");
  }
  computePins();
  changed.emit();
}

/** Computes the runs that are missing: of all pins, or of those that are drawn. */
export function computePins({ all = false } = {}) {
  for (const pin of currentPins()) if ((all || pin.drawn) && !results.has(pin.link)) compute(pin.link);
}

async function compute(link) {
  const lane = `pin-${++computations}`;
  results.set(link, {});
  setBusy(lane, true);
  try {
    const snapshot = await request("page/scenario", { body: { link } });
    const run = await runScenario(snapshot.scenario, { lane, signals: SIGNALS });
    results.set(link, { run: { ...run, snapshot } });
  } catch (error) {
    results.set(link, { error: error.message });
  }
  changed.emit();
  setBusy(lane, false);
}

function read(name) {
  const stored = withStorage((storage) => JSON.parse(storage.getItem(KEY)), name);
  return stored?.format === FORMAT ? stored : {};
}

function storedPins() {
  const whole = (pin) =>
    typeof pin?.link === "string" && typeof pin.name === "string" && LOOKS.markers[pin.mark]?.symbol;
  return [read("localStorage").pins ?? []].flat().filter(whole).slice(0, LOOKS.markers.length);
}

addEventListener("storage", ({ key }) => {
  if (key !== KEY) return;
  pins = storedPins();
  changed.emit();
});
