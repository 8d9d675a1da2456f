// Shows the scenario in the controls, sends what is typed or chosen, and puts refusals beside their fields.

import { byId, setProps, setText } from "../dom.js";
import { showError } from "../notice.js";
import { currentSnapshot, isPending, onRefusal, onScenario } from "../store.js";
import { editRow, nameSlider, readSliders, showSlider } from "./sliders.js";

const ROWS = ".row[data-path]";
let shownTime = null;

const fieldOf = (row) => row.querySelector("input, textarea, select");
const eventsBefore = (time) => currentSnapshot().values.events.filter((event) => time !== null && event.time <= time);

/** Makes the controls show the settings in force at `time`; with null, those at the start. */
export function showSettingsAt(time) {
  const passed = [shownTime, time].map((each) => eventsBefore(each).length);
  shownTime = time;
  if (passed[0] !== passed[1]) showValues();
}

export function showValues({ keepRanges = true } = {}) {
  // A move that Dash has not reported yet must not be overwritten.
  readSliders();
  const { ranges, values } = currentSnapshot();
  const texts = Object.assign({}, values.start, ...eventsBefore(shownTime).map((event) => event.texts));
  for (const row of document.querySelectorAll(ROWS)) {
    const { path } = row.dataset;
    if (isPending(path) || (row.contains(document.activeElement) && isPending(path.split("[")[0]))) continue;
    const first = texts[`${path}[1]`] ?? texts[path];
    if (row.classList.contains("sliding") && ranges[path] && first) showSlider(row, Number(first), ranges[path], { keepRange: keepRanges });
    if (!("typing" in row.dataset)) showText(row, texts[path] ?? "");
  }
}

function showText(row, text) {
  const field = fieldOf(row);
  const control = row.closest(".control");
  field.ariaLabel = row.dataset.name;
  field.setAttribute(
    "aria-describedby",
    [...control.querySelectorAll(".help, .field-error")].map((e) => e.id).join(" "),
  );
  if (field.value === text) return;
  if (field.tagName === "INPUT") setProps(field.id, { value: text });
  else field.value = text;
}

function commit(row) {
  delete row.dataset.typing;
  // An empty box stands for the true value, which a lesson may be keeping back.
  if (document.body.dataset.lesson === "open" && !fieldOf(row).value.trim()) return showValues();
  editRow(row, fieldOf(row).value);
}

/** Sends what has been typed or moved and not yet sent. A tap on a button does not always end the typing. */
export function commitAll() {
  readSliders();
  document.querySelectorAll(`${ROWS}[data-typing]`).forEach(commit);
}

function clearErrors() {
  for (const message of document.querySelectorAll(".control .field-error")) setText(message, "");
  for (const field of document.querySelectorAll(`${ROWS} [aria-invalid]`)) field.ariaInvalid = null;
}

function showRefusal(refusal, paths) {
  if (paths.length === 0) return;
  clearErrors();
  // Beside the field that was changed, even if the rule names another.
  const row = [...document.querySelectorAll(ROWS)].find((each) => paths.includes(each.dataset.path));
  if (!row?.checkVisibility()) return showError(refusal.message);
  const message = row.closest(".control").querySelector(".field-error");
  const field = fieldOf(row);
  // Typed text stays, to be corrected; a slider or a menu goes back.
  if (field.tagName === "SELECT" || document.activeElement.role === "slider") showValues();
  else field.ariaInvalid = true;
  setText(message, refusal.message);
  message.scrollIntoView({ block: "nearest" });
}

function onKey(row, event) {
  if (event.key === "Enter" && !event.shiftKey && !event.isComposing && "typing" in row.dataset) {
    event.preventDefault();
    commit(row);
  } else if (event.key === "Escape") {
    delete row.dataset.typing;
    clearErrors();
    showValues();
  }
}

export function followFields() {
  const sidebar = byId("sidebar");
  const inRow = (type, handle) =>
    sidebar.addEventListener(type, (event) => {
      const row = event.target.closest(ROWS);
      if (row && event.target === fieldOf(row)) handle(row, event);
    });
  inRow("input", (row) => (row.dataset.typing = ""));
  inRow("keydown", onKey);
  inRow("change", (row) => fieldOf(row).tagName === "SELECT" && commit(row));
  inRow("focusout", (row) => "typing" in row.dataset && commit(row));
  onRefusal(showRefusal);
  onScenario((snapshot, { cause }) => {
    if (cause === "display") return;
    clearErrors();
    showValues({ keepRanges: cause === "edit" });
  });
  // Dash loads its sliders late.
  const nameSliders = () => sidebar.querySelectorAll(".row.sliding").forEach(nameSlider);
  new MutationObserver(nameSliders).observe(sidebar, { childList: true, subtree: true });
  showValues();
}
