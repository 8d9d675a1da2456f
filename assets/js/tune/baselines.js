// The list of what the current run can be compared with: the pins, and the previous run.

import { byId, element, setText } from "../dom.js";
import { timeText } from "../paths.js";
import { currentScenario, load } from "../store.js";
import { topic } from "../topic.js";
import { previousRun, shareAxes } from "./ghost.js";
import { action, textBox } from "./parts.js";
import { LONGEST_NAME, MARKS, addPin, currentPins, drawPin, onPins, removePin, renamePin } from "./pins.js";

const PREVIOUS = { link: "previous", name: "Previous run" };
const changed = topic();
// Rows are kept and updated, so that a run arriving never takes the focus or half a typed name.
const rows = new Map();
let chosen = null;
let removed = null;

export const onBaseline = changed.listen;

function candidates() {
  return [...currentPins(), ...(previousRun() ? [{ ...PREVIOUS, run: previousRun() }] : [])];
}

/** The one chosen, or else the latest pin that is drawn, the previous run, or any pin. */
export function currentBaseline() {
  const all = candidates();
  return all.find(({ link }) => link === chosen) ?? all.findLast(({ drawn }) => drawn) ?? all.at(-1);
}

function choose(link) {
  chosen = link;
  if (link !== PREVIOUS.link) drawPin(link, true);
  changed.emit();
}

const candidate = (link) => candidates().find((each) => each.link === link);

function remove(link) {
  removed = candidate(link);
  removePin(link);
  byId("baselines").querySelector(".removed button").focus();
}

function putBack() {
  const pin = removed;
  removed = null;
  addPin(pin);
  showBaselines();
  rows.get(pin.link)?.radio.focus();
}

function makeRow({ link, mark }) {
  const pinned = link !== PREVIOUS.link;
  const radio = element("input", { type: "radio", name: "baseline", change: () => choose(link) });
  const rename = ({ target }) => {
    renamePin(link, target.value);
    target.value = candidate(link).name;
  };
  const name = pinned
    ? textBox({ maxlength: LONGEST_NAME, "aria-label": `Name of pin ${mark + 1}`, change: rename })
    : element("span", { class: "baseline-name" }, PREVIOUS.name);
  const sign = element("span", { class: pinned ? "pin-mark" : "swatch ghost" }, MARKS[mark]?.glyph);
  const restore = action("Restore", () =>
    load({ link: pinned ? link : previousRun().snapshot.link }, { cause: "edit" }),
  );
  const close = { class: "button quiet small", type: "button", "data-icon": "close", click: () => remove(link) };
  const [discard, about] = [pinned && element("button", close), element("span", { class: "help" })];
  const row = element("div", { class: "baseline" }, element("label", {}, radio, sign), name, about, restore, discard);
  return { row, radio, name, about, restore, discard };
}

function describe({ run, error }) {
  if (!run) return error ? "failed" : "running…";
  if (!shareAxes(run.scenario, currentScenario())) return "other plant";
  const { outcome, settling_time: time } = run.summary;
  return time == null ? outcome.replace("_", " ") : timeText(time, run.scenario);
}

export function showBaselines() {
  const box = byId("baselines");
  const all = candidates();
  for (const [link, { row }] of rows) {
    if (all.some((each) => each.link === link)) continue;
    row.remove();
    rows.delete(link);
  }
  all.forEach((baseline, position) => {
    if (!rows.has(baseline.link)) rows.set(baseline.link, makeRow(baseline));
    const { row, radio, name, about, restore, discard } = rows.get(baseline.link);
    if (box.children[position] !== row) box.insertBefore(row, box.children[position]);
    radio.checked = baseline.link === currentBaseline().link;
    radio.ariaLabel = `Compare with ${baseline.name}`;
    restore.ariaLabel = `Restore ${baseline.name}`;
    restore.title = "Load its settings";
    if (discard) discard.ariaLabel = discard.title = `Remove ${baseline.name}`;
    if (discard && document.activeElement !== name) name.value = baseline.name;
    setText(about, describe(baseline));
  });
  showRemoval(box);
}

function showRemoval(box) {
  const note = box.querySelector(".removed");
  if (removed && note?.dataset.link === removed.link) return;
  note?.remove();
  if (!removed) return;
  const attributes = { class: "removed help", "data-link": removed.link };
  box.append(element("p", attributes, `Removed “${removed.name}”. `, action("Put it back", putBack, "quiet")));
}

onPins((added) => {
  chosen = added ?? chosen;
  if (added) removed = null;
});
