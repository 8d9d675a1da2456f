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
/** See components/pins.py. */
export const LOOKS = JSON.parse(byId("overlay-keys").dataset.looks);

const changed = topic();
const results = new Map();
let computations = 0;
export let chosen = read("sessionStorage").chosen ?? null;
let pins = storedPins();
let isStored = true;
const drawn = new Set([read("sessionStorage").drawn ?? []].flat());

/** Each pin as { link, name, mark, drawn }, with its `run` or an `error` once it has been computed. */
export const currentPins = () => pins.map((pin) => ({ ...pin, drawn: drawn.has(pin.link), ...results.get(pin.link) }));
export const onPins = changed.listen;

export function pinCurrent() {
  const [{ link, key }, run] = [currentSnapshot(), currentRun()];
  if (run?.state === "done" && run.snapshot.key === key) results.set(link, { run });
  refresh();
  const same = pins.find((pin) => pin.link === link);
  const mark = LOOKS.glyphs.findIndex((_, each) => pins.every((pin) => pin.mark !== each));
  if (same) showNote(`This run is pinned already, as “${same.name}”.`);
  else if (mark < 0) return showError(`There is room for ${pins.length} pins. Remove one under Compare.`);
  addPin({ link, name: `Pin ${mark + 1}`, mark });
}

export function addPin(added) {
  const isTaken = ({ link, mark }) => link === added.link || mark === added.mark;
  changePins((list) => (list.some(isTaken) ? list : [...list, added]));
  chooseBaseline(added.link);
}

export const renamePin = (link, name) => changePins((list) => list.map((pin) => (pin.link === link ? { ...pin, name } : pin)));

export function removePin(link) {
  if (results.get(link)?.run) results.delete(link);
  changePins((list) => list.filter((pin) => pin.link !== link));
}

/** The run to compare with, by its link, which is then drawn too. */
export function chooseBaseline(link) {
  chosen = link;
  drawPin(link, true);
}

/** Applies one change to the list as it is stored now, since another tab may have changed it. */
function changePins(change) {
  refresh();
  pins = change(pins);
  isStored = write("localStorage", { pins });
  changed.emit();
}

function refresh() {
  if (isStored) pins = storedPins();
}

function write(name, contents) {
  const written = withStorage((storage) => storage.setItem(KEY, JSON.stringify({ format: FORMAT, ...contents })) ?? true, name);
  if (!written) showNote("This browser does not let the page store anything, so pins last until you reload.");
  return Boolean(written);
}

export function drawPin(link, wanted) {
  drawn[wanted ? "add" : "delete"](link);
  // Asking for it again is a second try.
  if (results.get(link)?.error) results.delete(link);
  write("sessionStorage", { drawn: [...drawn], chosen });
  computePins();
  changed.emit();
}

/** Computes the runs that are missing: of all pins, or of those that are drawn. */
export function computePins({ all = false } = {}) {
  for (const pin of currentPins()) if ((all || pin.drawn) && !results.has(pin.link)) compute(pin.link);
}

/** The `run` or the `error` of any link, once it has been computed. */
export function resultOf(link) {
  if (!results.has(link)) compute(link);
  return results.get(link);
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
  refresh();
  changed.emit();
});
