// Fits the address, the sidebar and the charts to the lesson that components/tabs/lessons.py shows.

import { fromAddress, keepInAddress, onAddress } from "../address.js";
import { setBusy } from "../busy.js";
import { expectCallbacks, onCallbacksIdle } from "../callbacks.js";
import { setLayer } from "../charts/charts.js";
import { showOnly } from "../charts/display.js";
import { lineTraces } from "../charts/traces.js";
import { zoomTo } from "../charts/zoom.js";
import { byId, element, setProps, setText } from "../dom.js";
import { cancel, runScenario } from "../jobs.js";
import { onActivity, runOptions } from "../runs.js";
import { withStorage } from "../storage.js";
import { currentScenario, load, onScenario } from "../store.js";
import { limitFor } from "./sidebar.js";

const PASSED_KEY = "esc-workbench-lessons-passed";
const DOTTED = { line: { dash: "2px,4px", width: 3 }, zorder: 1, hoverinfo: "skip", hovertemplate: null };

let lesson = null;
// The lesson whose scenario was loaded last. Its work is kept even after it is closed.
let last = null;
let visible = false;
let turn = 0;
let whenDrawn = null;
const scenarios = new Map();
const passed = new Set();
const goalBadge = element("div", { id: "lesson-badge", class: "badge", role: "status" });

/** Another tab may have stored more since the last look. */
function allPassed() {
  for (const name of [withStorage((storage) => JSON.parse(storage.getItem(PASSED_KEY))) ?? []].flat()) passed.add(name);
  return [...passed];
}

const isOnPage = (which) => currentScenario().name === which.start.name;

/** Asks for a lesson, or with null for the list. One that is `chosen` is a step that Back undoes. */
function turnTo(name, chosen = false) {
  const data = { name, chosen, turn: ++turn, passed: allPassed(), onPage: currentScenario().name };
  setProps("lesson-wanted", { data });
  expectCallbacks();
}

export const choose = (button) => turnTo(button.dataset.lessonId ?? null, true);

/** Goes on where the student left off. A link to work in this lesson counts as that. */
export async function enter(asked, which) {
  if (asked.turn !== turn) return;
  const loads = which && !(isOnPage(which) && (!asked.chosen || !last || last.name === which.name));
  lesson = which;
  last = which ?? last;
  if (asked.chosen) {
    zoomTo(null);
    byId("view-lessons").scrollTop = 0;
    whenDrawn = () => byId("lesson").querySelector("h2").focus({ preventScroll: true });
  }
  setBusy("lesson", true);
  const scenario = scenarios.get(which?.name) ?? which?.start;
  const loading = loads && load({ scenario }, { cause: asked.chosen ? "load" : "address" });
  fitChartsTo(which);
  if (loads && !(await loading)) turnTo(null);
  if (asked.turn === turn) {
    keepWork();
    keepInAddress("lesson", which?.name ?? null, asked.chosen && !loads);
    await limitFor("lesson", which?.controls ?? null).catch(reportError);
  }
  setBusy("lesson", false);
}

function fitChartsTo(which) {
  if (which) document.body.dataset.lesson = "open";
  else delete document.body.dataset.lesson;
  goalBadge.remove();
  cancel("answer");
  setLayer("answer", null);
  showOnly(which?.charts ?? null);
  document.querySelector("[data-action$=toggleRaw]").hidden = which?.charts?.includes("H") === false;
}

export function showGoal(name, isMet) {
  if (!visible || lesson?.name !== name) return;
  goalBadge.dataset.tone = isMet ? "good" : "warn";
  setText(goalBadge, isMet ? "Goal reached" : "Goal not reached");
  if (!goalBadge.isConnected) byId("badge").before(goalBadge);
}

export function showProgress(name, { solved, over, news }) {
  if (!visible || lesson?.name !== name) return;
  document.body.dataset.lesson = over ? "explained" : "open";
  if (news) whenDrawn = () => byId(news)?.scrollIntoView({ block: "nearest" });
  if (!solved) return;
  passed.add(name);
  withStorage((storage) => storage.setItem(PASSED_KEY, JSON.stringify(allPassed())));
}

/** Draws the run of the lesson's answer on the charts, or with null takes it away. */
export async function overlay(name, scenario) {
  if (!visible || lesson?.name !== name) return;
  cancel("answer");
  setLayer("answer", null);
  if (!scenario) return;
  setBusy("answer", true);
  const answer = await runScenario(scenario, { ...runOptions(), lane: "answer" }).finally(() => setBusy("answer", false));
  const style = { ...DOTTED, meta: { role: "answer" } };
  if (answer) setLayer("answer", ({ figure, range }) => ({ traces: lineTraces(answer, figure, range, style), fit: true }));
}

function keepWork() {
  if (last && isOnPage(last)) scenarios.set(last.name, currentScenario());
}

function followScenario(_, { cause }) {
  keepWork();
  if (!visible || !lesson || isOnPage(lesson) || ["address", "display"].includes(cause)) return;
  keepInAddress("lesson", null);
  turnTo(null);
}

function followAddress() {
  if (fromAddress("view") !== "lessons") return;
  const name = fromAddress("lesson");
  if (!visible) lesson = null;
  else if (!(lesson?.name === name && isOnPage(lesson))) turnTo(name);
}

export function setUp(frame) {
  onScenario(followScenario);
  onAddress(followAddress);
  onActivity(({ state }) => frame.classList.toggle("stale", state !== "done"));
  onActivity(({ state }) => ["failed", "stopped"].includes(state) && goalBadge.remove());
  addEventListener("storage", ({ key }) => key === PASSED_KEY && visible && !lesson && turnTo(null));
  onCallbacksIdle(() => {
    whenDrawn?.();
    whenDrawn = null;
  });
}

export function show() {
  visible = true;
  turnTo(fromAddress("lesson") ?? (lesson && isOnPage(lesson) ? lesson.name : null));
}

export function hide() {
  visible = false;
  turn++;
  fitChartsTo(null);
  limitFor("lesson", null);
}
