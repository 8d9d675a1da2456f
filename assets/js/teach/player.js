// Live play: the bar under the charts, and the marks of the changes made on the way.

import { setBusy } from "../busy.js";
import { setLayer } from "../charts/charts.js";
import { cursorTime, onCursor, timeAtPointer } from "../charts/cursor.js";
import { showSettingsAt } from "../controls/fields.js";
import { byId, element } from "../dom.js";
import { currentTrouble, onTrouble, query } from "../http.js";
import { currentActivity, currentRun, onActivity, onRun } from "../runs.js";
import { currentScenario, edit, interceptEdits, onScenario } from "../store.js";
import { endOfRun, isLive, isPlaying, seek, setLive, setPace, setPlaying, speedAt, step } from "./clock.js";
import { asEvent } from "./live-edits.js";
import { momentSlider, playButton } from "./moment.js";
import { limitFor } from "./sidebar.js";

const PACES = [0.001, 0.01, 0.1, 0.25, 0.5, 1, 2, 5];
const HINT = "Move a slider: it acts from this moment on.";
const LIVE = await query("live-settings");

// What components/teach/play.py says of each event.
let events = [];

const tool = (label, icon, click) =>
  element("button", { class: "button small quiet", "data-icon": icon, title: label, "aria-label": label, click });
const speeds = element(
  "select",
  { class: "select", "aria-label": "Speed", change: () => setPace(Number(speeds.value)) },
  PACES.map((pace) => element("option", { value: pace, selected: pace === 1 && "" })),
);
const hint = element("span", { class: "help" }, HINT);
const changes = element("div", { class: "changes", role: "group", "aria-label": "Changes made during play" }, hint);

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
  document.body.toggleAttribute("data-live", live);
  narrowSidebar(live ? LIVE : null);
  showSettingsAt(cursorTime());
}

/** The controls are laid out anew, but those on screen must stay where they are. */
async function narrowSidebar(paths) {
  const folds = () => [...byId("panel-main").querySelectorAll("[data-control] details")];
  const nameOf = (fold) => fold.closest("[data-control]").dataset.control;
  const opened = folds().map((fold) => fold.open && nameOf(fold));
  const { scrollTop } = byId("sidebar");
  await limitFor("live", paths);
  for (const fold of folds()) fold.open ||= opened.includes(nameOf(fold));
  byId("sidebar").scrollTop = scrollTop;
}

/** How the run ends is not told until play gets there. Trouble is told at once. */
function withholdVerdict() {
  const sound = !currentTrouble() && !["failed", "stopped"].includes(currentActivity().state);
  document.body.toggleAttribute("data-unfolding", isLive() && sound && cursorTime() < endOfRun());
}

function chip({ time, when, what }, index) {
  const remove = () => {
    edit({ events: currentScenario().events.toSpliced(index, 1) });
    speeds.focus({ preventScroll: true });
  };
  const go = { class: "button small quiet", title: "Go to this moment", click: () => seek(time) };
  return element(
    "span",
    { class: "change" },
    element("button", go, element("b", {}, when), what),
    tool(`Remove ${what} at ${when}`, "close", remove),
  );
}

async function showScenario() {
  const scenario = currentScenario();
  const unit = scenario.labels.time;
  for (const option of speeds.options) option.text = speedAt(option.value) + (unit === "s" ? "×" : ` ${unit}/s`);
  setBusy("event-labels", true);
  const named = scenario.events ? await query("event-labels", { scenario }) : [];
  if (scenario !== currentScenario()) return;
  if (JSON.stringify(named) !== JSON.stringify(events)) {
    events = named;
    changes.replaceChildren(...(events.length > 0 ? events.map(chip) : [hint]));
    setLayer("event-labels", labels);
  }
  setBusy("event-labels", false);
}

/** Names each event at the foot of its dotted line. */
function labels({ range: [from, to] }) {
  const annotations = events.map(({ time, symbols }, index) => ({
    x: time,
    visible: from <= time && time <= to,
    text: symbols,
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

for (const listen of [onCursor, onRun, onActivity, onTrouble]) listen(withholdVerdict);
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
