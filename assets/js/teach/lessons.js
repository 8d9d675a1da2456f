// Opens and closes lessons, keeps each one's work, and has every finished run checked against its goal.

import { setBusy } from "../busy.js";
import { setLayer } from "../charts/charts.js";
import { lineTraces } from "../charts/traces.js";
import { zoomTo } from "../charts/zoom.js";
import { byId, loadStyle } from "../dom.js";
import { query } from "../http.js";
import { runScenario } from "../jobs.js";
import { runOptions } from "../runs.js";
import { currentScenario, load, onScenario } from "../store.js";
import { answerStep, checkList, debrief, lessonList, lessonPage } from "./lesson-page.js";
import { followResults, fromAddress, keepInAddress } from "./results.js";
import { limitFor } from "./sidebar.js";

await loadStyle("teach/lessons.css");

const PASSED_KEY = "esc-workbench-lessons-passed";

let catalogue;
let lesson = null;
let visible = false;
let overlaid = null;
// By lesson: { scenario, predicted, solved, revealed, explained, answer: { run, verdict } }.
const works = new Map();
const passed = new Set(stored((storage) => JSON.parse(storage.getItem(PASSED_KEY))));

function stored(use) {
  try {
    const value = use(localStorage);
    return Array.isArray(value) ? value : [];
  } catch {
    // Storage is blocked or damaged, so the ticks last for this visit only.
    return [];
  }
}

const isOnPage = (which) => currentScenario().name === which.start.name;
const work = () => works.get(lesson.id);
const assess = (which, { scenario, summary }) =>
  query("lesson-goal", { lesson: which.id, scenario, summary: { ...summary, reference: null } });

const results = followResults("lessons", async (run, isLatest) => {
  const mine = lesson;
  if (!mine || !isOnPage(mine)) return;
  const verdict = await assess(mine, run);
  if (!isLatest() || lesson !== mine) return;
  fill("lesson-checks", checkList(verdict));
  if (verdict.passed && work().predicted !== null) {
    work().solved = true;
    passed.add(mine.id);
    stored((storage) => storage.setItem(PASSED_KEY, JSON.stringify([...passed])));
  }
  showProgress();
});

const actions = {
  open,
  close: () => close().then(focusHeading),
  restart: () => load({ scenario: lesson.start }),
  adopt: () => load({ scenario: lesson.answer.scenario }),
  predict(choice) {
    work().predicted = choice;
    showProgress();
    byId("lesson-task").scrollIntoView({ block: "nearest" });
    results.refresh();
  },
  async reveal() {
    const [mine, mineWork] = [lesson, work()];
    mineWork.revealed = !mineWork.revealed;
    mineWork.explained = true;
    showProgress();
    if (mineWork.answer) return;
    setBusy("answer", true);
    try {
      const run = await runScenario(mine.answer.scenario, { ...runOptions(), lane: "answer" });
      mineWork.answer = run && { run, verdict: await assess(mine, run) };
      if (lesson === mine) showProgress();
    } finally {
      setBusy("answer", false);
    }
  },
};

function showProgress() {
  const { predicted, solved, revealed, explained, answer } = work();
  const over = solved || explained;
  // The page's warnings would give the answer away.
  document.body.dataset.lesson = over ? "explained" : "open";
  byId("lesson-task").hidden = predicted === null;
  byId("lesson-prediction").disabled = Boolean(over);
  byId("lesson-reveal").ariaExpanded = Boolean(revealed);
  const next = catalogue.lessons[catalogue.lessons.findIndex(({ id }) => id === lesson.id) + 1];
  fill("lesson-answer", revealed && answerStep(lesson, answer?.verdict, actions));
  fill("lesson-debrief", over && debrief(lesson, predicted, next, actions));
  const style = {
    line: { dash: "2px,4px", width: 3 },
    zorder: 1,
    hoverinfo: "skip",
    hovertemplate: null,
    meta: { role: "answer" },
  };
  const layer = ({ run, figure, range }) =>
    run.scenario.name === answer.run.scenario.name
      ? { traces: lineTraces(answer.run, figure, range, style), fit: true }
      : {};
  const wanted = (revealed && answer) || null;
  if (wanted !== overlaid) setLayer("answer", wanted && layer);
  overlaid = wanted;
}

/** Leaves equal content alone, so that the focus stays and a screen reader does not read it again. */
function fill(id, content) {
  const slot = byId(id);
  if (!content) return slot.replaceChildren();
  if (slot.firstChild?.isEqualNode(content)) return;
  slot.replaceChildren(content);
  // Only beside the charts: on a phone it would scroll them away from under a slider.
  const view = byId("view-lessons");
  view.scrollTop += Math.max(0, slot.getBoundingClientRect().bottom + 12 - view.getBoundingClientRect().bottom);
}

function focusHeading() {
  byId("view-lessons").scrollTop = 0;
  byId("lesson").querySelector("h2").focus();
}

/** Goes on where the student left off. A link to work in this lesson counts as that. */
async function enter(which) {
  lesson = null;
  if (!works.has(which.id))
    works.set(which.id, { predicted: null, scenario: isOnPage(which) ? currentScenario() : which.start });
  if (!isOnPage(which) && !(await load({ scenario: works.get(which.id).scenario }))) return close();
  if (!visible) return;
  lesson = which;
  keepInAddress("lesson", which.id);
  byId("lesson").replaceChildren(...lessonPage(which, work().predicted, actions));
  showProgress();
  await limitFor("lesson", which.controls);
  results.refresh();
}

async function open(which) {
  setBusy("lesson", true);
  zoomTo(null);
  await enter(which).finally(() => setBusy("lesson", false));
  focusHeading();
}

function release() {
  delete document.body.dataset.lesson;
  keepInAddress("lesson", null);
  overlaid = null;
  setLayer("answer", null);
  return limitFor("lesson", null);
}

function close() {
  lesson = null;
  byId("lesson").replaceChildren(...lessonList(catalogue, passed, actions));
  return release();
}

function followScenario({ scenario }) {
  if (!lesson) return;
  if (isOnPage(lesson)) work().scenario = scenario;
  else if (visible) close();
}

export function setUp() {
  onScenario(followScenario);
}

export async function show() {
  visible = true;
  const wanted = fromAddress("lesson") ?? (lesson && isOnPage(lesson) ? lesson.id : null);
  results.start();
  setBusy("lesson", true);
  try {
    // Asked for on every visit, so that a teacher sees an edited file without a restart.
    const before = lesson;
    lesson = null;
    catalogue = await query("lessons");
    const which = catalogue.lessons.find(({ id }) => id === wanted);
    if (!visible) lesson = before;
    else await (which ? enter(which) : close());
  } finally {
    setBusy("lesson", false);
  }
}

export function hide() {
  visible = false;
  results.stop();
  release();
}
