// Keeps the Rig tab up to date with what components/tabs/rig/view.py gives, and moves its charts in time.

import { importModule } from "../actions.js";
import { fromAddress, keepInAddress } from "../address.js";
import { setBusy } from "../busy.js";
import { element, setProps, setText, whenPresent } from "../dom.js";
import { Refusal } from "../http.js";
import { openView } from "../views.js";
import { allInTab, byId } from "./elements.js";
import { aimAt, clearForms, onSent, submit } from "./requests.js";
import { addressOf, ask } from "./server.js";

const POLL_MS = 1000;
// The runner usually takes a request within this time.
const AFTER_REQUEST_MS = 300;
const PAGE_TITLE = document.title;

/** @type {{ rig: string | null, span: number | null, end: number | null }} In seconds. No end means live. */
const wanted = { rig: null, span: null, end: null };
/** @type {Map<string, string>} The JSON in each slot. What is unchanged is left, with its focus and its text. */
const filled = new Map();
/** @type {any} The latest answer. */
let shown = null;
/** @type {string | null} */
let drawn = null;
let turn = 0;
let timer = 0;
let isVisible = false;
let isDragging = false;

const minutesEast = () => -new Date().getTimezoneOffset();

async function refresh() {
  clearTimeout(timer);
  if (!isVisible) return;
  const mine = ++turn;
  const answer = await ask(addressOf("view", { ...wanted, zone: minutesEast(), drawn })).catch(() => null);
  if (mine !== turn) return;
  timer = setTimeout(refresh, POLL_MS);
  showContact(answer !== null);
  if (answer) present(answer);
  setBusy("rig view", false);
}

/** @param {Partial<typeof wanted>} changes */
function look(changes) {
  Object.assign(wanted, changes);
  setBusy("rig view", true);
  refresh();
}

/** @param {boolean} hasContact */
function showContact(hasContact) {
  const warning = byId("rig-contact");
  setText(warning, hasContact ? "" : warning.dataset.text);
  byId("rig").classList.toggle("out-of-date", !hasContact);
  if (hasContact) return;
  document.title = `No contact · ${PAGE_TITLE}`;
  aimAt({});
}

/** @param {any} answer */
function present(answer) {
  shown = answer;
  wanted.rig = answer.rig;
  // A trip then shows in the browser's row of tabs.
  document.title = [answer.title, PAGE_TITLE].filter(Boolean).join(" · ");
  byId("rig").dataset.shows = answer.shows;
  byId("rig").classList.toggle("stale", Boolean(answer.isStale));
  ReactDOM.flushSync(() => {
    for (const [id, children] of Object.entries(answer.parts)) {
      const text = JSON.stringify(children);
      if (filled.get(id) !== text) setProps(id, { children });
      filled.set(id, text);
    }
  });
  aimAt(answer);
  if (answer.shows !== "rig") return;
  for (const [id, text] of Object.entries(answer.inForce)) byId(id)?.setAttribute("placeholder", text);
  presentCharts(answer);
}

/** @param {any} answer */
function presentCharts({ stretch, shortestSpan, rows, figure, drawn: name }) {
  wanted.end = stretch.isLive ? null : wanted.end;
  byId("rig-live").ariaPressed = String(stretch.isLive);
  for (const button of allInTab("[data-span]")) {
    button.ariaPressed = String(Number(button.dataset.span) === stretch.span);
    button.hidden = Number(button.dataset.span) <= shortestSpan;
  }
  byId("rig-chart-area").style.setProperty("--rows", rows);
  // A redraw would end the drag that is marking a zoom.
  if (!figure || isDragging) return;
  drawn = name;
  setProps("rig-graph", { figure });
}

/** @param {number} middle @param {number} span */
const lookAround = (middle, span) => look({ span, end: middle + span / 2 });
const width = () => shown.stretch.end - shown.stretch.start;
const middle = () => shown.stretch.start + width() / 2;

/** @param {HTMLElement} button */
export const chooseSpan = ({ dataset }) => look({ span: Number(dataset.span) });
/** @param {HTMLElement} button */
export const shift = ({ dataset }) => lookAround(middle() + Number(dataset.by) * width(), shown.stretch.span);
/** @param {HTMLElement} button */
export const centreOn = ({ dataset }) =>
  lookAround(Number(dataset.time), Math.min(width() / 2, 30 * shown.shortestSpan));
export const goLive = () => look({ end: null });

/** @param {HTMLElement} button */
export function zoom({ dataset }) {
  const span = Number(dataset.by) * width();
  if (shown.stretch.isLive) look({ span });
  else lookAround(middle(), span);
}

/** @param {Record<string, any>} change What Plotly tells of a drag or a double click. */
function readZoom(change) {
  /** @param {string} stamp In the viewer's zone, as "2026-03-01" or "2026-03-01 14:05:09.25". */
  const seconds = (stamp) =>
    Date.parse(stamp.includes(" ") ? `${stamp.replace(" ", "T")}Z` : stamp) / 1000 - 60 * minutesEast();
  const [from, to] = [0, 1].map((side) => change[`xaxis.range[${side}]`]);
  if (!(from || to || change["xaxis.autorange"])) return;
  // Plotly has moved the axis itself, so even an unchanged stretch must be drawn again.
  drawn = null;
  if (!(from || to)) return look({ span: null, end: null });
  const [start, end] = [from ? seconds(from) : shown.stretch.start, to ? seconds(to) : shown.stretch.end];
  look({ span: end - start, end });
}

/** @param {string | null} rig */
function turnTo(rig) {
  aimAt({});
  if (rig === wanted.rig) return look({});
  clearForms();
  look({ rig, span: null, end: null });
}

/** @param {HTMLElement} button */
export function chooseRig({ dataset: { rig = "" } }) {
  keepInAddress("rig", rig);
  turnTo(rig);
}

/**
 * The stretch on screen as a file: its address, its name and its columns' roles. Throws a Refusal if it is
 * too long.
 * @param {"download" | "log"} route
 */
async function checkedFile(route) {
  const search = { rig: shown.rig, start: shown.stretch.start, end: shown.stretch.end };
  const { name, roles } = await ask(addressOf(route, { ...search, check: 1 }));
  return { href: addressOf(route, search), name, roles };
}

export async function download() {
  const { href, name } = await checkedFile("download");
  element("a", { href, download: name }).click();
}

export async function sendToLog() {
  setBusy("rig log", true);
  try {
    const { href, name, roles } = await checkedFile("log");
    const text = await fetch(href)
      .then((response) => (response.ok ? response.text() : null))
      .catch(() => null);
    if (text === null) throw new Refusal("The history could not be fetched. Try again.");
    await openView("log");
    await (await importModule("tune/log.js")).openText(text, name, roles);
  } finally {
    setBusy("rig log", false);
  }
}

/** @param {HTMLElement} frame */
export function setUp(frame) {
  frame.addEventListener("submit", submit);
  onSent(() => {
    refresh();
    setTimeout(refresh, AFTER_REQUEST_MS);
  });
  document.addEventListener("visibilitychange", refresh);
  byId("rig-chart-area").addEventListener("pointerdown", () => {
    isDragging = true;
  });
  for (const name of ["pointerup", "pointercancel", "contextmenu", "blur"]) {
    addEventListener(name, () => {
      isDragging = false;
    });
  }
  whenPresent("#rig-graph .js-plotly-plot").then((graph) => graph.on("plotly_relayout", readZoom));
}

export function show() {
  isVisible = true;
  // What was on screen when the tab was left is old until the first answer.
  byId("rig").classList.add("out-of-date");
  const rig = fromAddress("rig") ?? wanted.rig;
  keepInAddress("rig", rig);
  turnTo(rig);
}

export function hide() {
  isVisible = false;
  turn++;
  document.title = PAGE_TITLE;
  setBusy("rig view", false);
}
