// A slider for the time under the cursor. Every copy of it moves the same cursor.

import { expectCallbacks, onCallbacksIdle } from "../callbacks.js";
import { cursorTime, onCursor, setCursor } from "../charts/cursor.js";
import { element, loadStyle, setProps, setText } from "../dom.js";
import { timeText } from "../paths.js";
import { currentRun, onRun } from "../runs.js";
import { endOfRun, isLive, isPlaying, onClock, rowSpacing, seek } from "./clock.js";

await loadStyle("teach/player.css");

/** The time that a view shows: the cursor's, or without one the end of the run. */
export const moment = () => Math.min(cursorTime() ?? Infinity, endOfRun());

/** Takes away a cursor that only a view's slider had put there. */
export function releaseCursor() {
  if (!isLive()) setCursor(null);
}

export function playButton() {
  const button = element("button", { class: "button small primary", "data-action": "teach/player.js#togglePlay" });
  const show = () => {
    button.dataset.icon = isPlaying() ? "pause" : "play";
    button.title = button.ariaLabel = isPlaying() ? "Pause" : "Play from here";
  };
  onClock(show);
  show();
  return button;
}

export function momentSlider(...before) {
  const move = () => seek(slider.valueAsNumber);
  const slider = element("input", { type: "range", min: 0, "aria-label": "Time", input: move });
  const reading = element("span", { class: "moment-time" });
  const show = () => {
    if (!currentRun()) return;
    const spacing = rowSpacing();
    const time = Math.round(moment() / spacing) * spacing;
    Object.assign(slider, { max: endOfRun(), step: Number(spacing.toPrecision(12)), value: time });
    slider.ariaValueText = timeText(time, currentRun().scenario);
    setText(reading, slider.ariaValueText);
  };
  onCursor(show);
  onRun(show);
  show();
  return element("div", { class: "moment" }, before, slider, reading);
}

/** Puts a slider in each place that components/tabs/viewing.py has left for one. */
export function fillMoments(root) {
  for (const place of root.querySelectorAll("[data-moment]"))
    place.append(momentSlider(place.dataset.moment === "play" && playButton()));
}

/** While `root` is shown, keeps `valueAt(moment())` in a Store, but only once the last value has been drawn. */
export function reportMoment(root, store, valueAt) {
  // The names of a tab's jobs begin with its own.
  const drawing = new RegExp(`callbacks|${root.id.replace("view-", "")}-`);
  let reported = null;
  const report = () => {
    if (root.hidden || !currentRun() || drawing.test(document.body.dataset.busy)) return;
    if (reported === valueAt(moment())) return;
    reported = valueAt(moment());
    expectCallbacks();
    setProps(store, { data: reported });
  };
  onCursor(report);
  onCallbacksIdle(report);
  return report;
}
