// Pinned runs. Only their links are stored, since a run can always be computed again.
//
// The list is shared by this browser's tabs. Which pins are drawn belongs to one tab, so a new one opens clean.

import { setBusy } from "../busy.js";
import { request } from "../http.js";
import { runScenario } from "../jobs.js";
import { showError, showNote } from "../notice.js";
import { currentRun } from "../runs.js";
import { currentSnapshot } from "../store.js";
import { topic } from "../topic.js";

const KEY = "esc-workbench-pins";
const FORMAT = 1;
const SIGNALS = ["theta_hat", "y_mean", "H_smooth", "Gamma"];
export const LONGEST_NAME = 60;
/** Hues belong to the inputs and dashes to the true values, so pins are told apart by their markers. */
export const MARKS = [
  { glyph: "◇", symbol: "diamond" },
  { glyph: "△", symbol: "triangle-up" },
  { glyph: "▽", symbol: "triangle-down" },
  { glyph: "☆", symbol: "star" },
  { glyph: "□", symbol: "square" },
  { glyph: "○", symbol: "circle" },
];

const changed = topic();
const results = new Map();
let computations = 0;
let pins = storedPins();
const drawn = new Set([read("sessionStorage").drawn ?? []].flat());

/** Each pin as { link, name, mark, drawn }, with its `run` or an `error` once it has been computed. */
export const currentPins = () => pins.map((pin) => ({ ...pin, drawn: drawn.has(pin.link), ...results.get(pin.link) }));
/** Calls `listener(link)`; the link is given when that run has just been pinned. */
export const onPins = changed.listen;

export function pinCurrent() {
  const { link, key } = currentSnapshot();
  const run = currentRun();
  if (run?.state === "done" && run.snapshot.key === key) results.set(link, { run });
  const same = pins.find((pin) => pin.link === link);
  if (same) showNote(`This run is pinned already, as “${same.name}”.`);
  addPin(same ?? { link });
}

/** Adds a new pin, or puts a removed one back. */
export function addPin({ link, name, mark }) {
  if (!pins.some((pin) => pin.link === link)) {
    const free = [...MARKS.keys()].filter((each) => pins.every((pin) => pin.mark !== each));
    if (free.length === 0) return showError(`There is room for ${MARKS.length} pins. Remove one under Compare.`);
    const mine = free.includes(mark) ? mark : free[0];
    pins = [...pins, { link, name: name ?? `Pin ${mine + 1}`, mark: mine }];
  }
  drawn.add(link);
  save(link);
}

export function removePin(link) {
  pins = pins.filter((pin) => pin.link !== link);
  drawn.delete(link);
  if (results.get(link)?.run) results.delete(link);
  save();
}

export function renamePin(link, text) {
  pins = pins.map((pin) => (pin.link === link ? { ...pin, name: text.trim() || pin.name } : pin));
  save();
}

export function drawPin(link, wanted) {
  drawn[wanted ? "add" : "delete"](link);
  // Asking for it again is a second try.
  if (results.get(link)?.error) results.delete(link);
  save();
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

function save(added) {
  try {
    localStorage.setItem(KEY, JSON.stringify({ format: FORMAT, pins }));
    sessionStorage.setItem(KEY, JSON.stringify({ format: FORMAT, drawn: [...drawn] }));
  } catch {
    if (added) showNote("This browser does not let the page store anything, so pins last until you reload.");
  }
  computePins();
  changed.emit(added);
}

function read(storage) {
  try {
    const stored = JSON.parse(window[storage].getItem(KEY));
    return stored?.format === FORMAT ? stored : {};
  } catch {
    return {};
  }
}

function storedPins() {
  const whole = (pin) => typeof pin?.link === "string" && typeof pin.name === "string" && MARKS[pin.mark]?.glyph;
  return [read("localStorage").pins ?? []].flat().filter(whole).slice(0, MARKS.length);
}

addEventListener("storage", ({ key }) => {
  if (key !== KEY) return;
  pins = storedPins();
  changed.emit();
});
