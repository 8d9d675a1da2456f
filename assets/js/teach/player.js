// Live play: the bar under the charts, and the marks of the changes made on the way.

import { setLayer } from "../charts/charts.js";
import { cursorTime, onCursor, timeAtPointer } from "../charts/cursor.js";
import { showSettingsAt } from "../controls/fields.js";
import { byId, element } from "../dom.js";
import { timeText } from "../paths.js";
import { plainLabel } from "../plot.js";
import { currentRun, onRun } from "../runs.js";
import { currentScenario, edit, interceptEdits, onScenario } from "../store.js";
import { endOfRun, isLive, isPlaying, seek, setLive, setPace, setPlaying, speedAt, step } from "./clock.js";
import { LIVE, asEvent, changesOf } from "./live-edits.js";
import { momentSlider, playButton } from "./moment.js";
import { limitFor } from "./sidebar.js";

const PACES = [0.001, 0.01, 0.1, 0.25, 0.5, 1, 2, 5];
const HINT = "Move a slider: it acts from this moment on.";

const tool = (label, icon, click) =>
  element("button", { class: "button small quiet", "data-icon": icon, title: label, "aria-label": label, click });
const speeds = element(
  "select",
  { class: "select", "aria-label": "Speed", change: () => setPace(Number(speeds.value)) },
  PACES.map((pace) => element("option", { value: pace, selected: pace === 1 && "" })),
);
const changes = element("div", { class: "changes", role: "group", "aria-label": "Changes made during play" });

export function toggleLive() {
  if (isLive()) leave();
  else togglePlay();
}

export function togglePlay() {
  if (!currentRun()) return;
  if (!isLive()) arrange(true);
  setPlaying(!isPlaying());
}

function leave() {
  const hadFocus = byId("player").contains(document.activeElement);
  arrange(false);
  if (hadFocus) byId("live").focus();
}

function arrange(live) {
  setLive(live);
  byId("live").ariaPressed = live;
  byId("player").hidden = !live;
  interceptEdits(live ? asEvent : null);
  limitFor("live", live ? [...LIVE.keys()] : null);
  showSettingsAt(cursorTime());
}

function chip(event, index, scenario) {
  const when = timeText(event.time, scenario);
  const what = changesOf(scenario, index).map(([symbol, value]) => `${symbol} = ${value}`);
  const remove = () => {
    edit({ events: currentScenario().events.toSpliced(index, 1) });
    speeds.focus({ preventScroll: true });
  };
  const go = { class: "button small quiet", title: "Go to this moment", click: () => seek(event.time) };
  return element(
    "span",
    { class: "change" },
    element("button", go, element("b", {}, when), what.join(", ")),
    tool(`Remove ${what.join(", ")} at ${when}`, "close", remove),
  );
}

function showScenario() {
  const scenario = currentScenario();
  const unit = scenario.labels.time;
  for (const option of speeds.options) option.text = speedAt(option.value) + (unit === "s" ? "×" : ` ${unit}/s`);
  const chips = scenario.events?.map((event, index) => chip(event, index, scenario));
  changes.replaceChildren(...(chips ?? [element("span", { class: "help" }, HINT)]));
}

/** Names each event at the foot of its dotted line. */
function labels({ run: { scenario }, range: [from, to] }) {
  const annotations = (scenario.events ?? []).map(({ time }, index) => ({
    x: time,
    visible: from <= time && time <= to,
    text: plainLabel(
      changesOf(scenario, index)
        .map(([symbol]) => symbol)
        .join(" "),
    ),
    xanchor: "left",
    y: 0,
    yref: "paper",
    yanchor: "bottom",
    yshift: 16 * (index % 2),
    showarrow: false,
    font: { color: "var(--text)" },
    bgcolor: "var(--raised)",
  }));
  return { annotations };
}

byId("player").append(
  element(
    "div",
    { class: "transport" },
    momentSlider(
      tool("Back to the start", "rewind", () => seek(0)),
      tool("Step back", "step-back", () => step(-1)),
      playButton(),
      tool("Step forward", "step-forward", () => step(1)),
    ),
  ),
  element(
    "div",
    { class: "transport" },
    changes,
    speeds,
    element("button", { class: "button small", click: leave }, "Done"),
  ),
);
showScenario();
setLayer("event-labels", labels);

onCursor((time) => isLive() && showSettingsAt(time));
onRun(() => isLive() && cursorTime() > endOfRun() && seek(endOfRun()));
onScenario((snapshot, { cause }) => {
  showScenario();
  if (!isLive() || cause !== "load") return;
  setPlaying(false);
  seek(0);
});
byId("charts")
  .querySelector(".js-plotly-plot")
  .on("plotly_click", ({ event }) => isLive() && seek(timeAtPointer(event)));
// A view that hides the charts hides the player too, and sliders must not make events unseen.
new MutationObserver(() => byId("chart-card").hidden && isLive() && leave()).observe(byId("chart-card"), {
  attributeFilter: ["hidden"],
});
