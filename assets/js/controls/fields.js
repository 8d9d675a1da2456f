// Shows the scenario in the controls, sends what is typed or chosen, and puts refusals beside their fields.

import { byId, setProps, setText } from "../dom.js";
import { showError } from "../notice.js";
import { inputCount, settingText, settingsAt, valueAt } from "../paths.js";
import { currentScenario, currentSnapshot, isPending, onRefusal, onScenario } from "../store.js";
import { editRow, nameSlider, readSliders, showSlider } from "./sliders.js";

const ROWS = ".row[data-path]";
let shownTime = null;

const fieldOf = (row) => row.querySelector("input, textarea, select");
const eventsBefore = (time) => currentScenario().events?.filter((event) => event.time <= time).length ?? 0;

/** Makes the controls show the settings in force at `time`; with null, those at the start. */
export function showSettingsAt(time) {
  const passed = [shownTime, time].map((each) => (each === null ? 0 : eventsBefore(each)));
  shownTime = time;
  if (passed[0] !== passed[1]) showValues();
}

function shownSettings() {
  const settings = shownTime === null ? currentScenario() : settingsAt(currentScenario(), shownTime);
  const { plant, controller } = settings;
  const delays = plant.delays.map((delay) => Number((delay + plant.output_delay).toPrecision(12)));
  return { ...settings, inputs: inputCount(settings), controller: { delays, ...controller } };
}

export function showValues({ keepRanges = true } = {}) {
  // A move that Dash has not reported yet must not be overwritten.
  readSliders();
  const settings = shownSettings();
  const { ranges, off } = currentSnapshot();
  for (const row of document.querySelectorAll(ROWS)) {
    const { path } = row.dataset;
    if (isPending(path) || (row.contains(document.activeElement) && isPending(path.split("[")[0]))) continue;
    const [name, position] = path.split("[");
    const value = valueAt(settings, path) ?? (position ? off[name]?.[parseInt(position) - 1] : off[name]) ?? undefined;
    let text = settingText(value, "\n ");
    if (row.classList.contains("sliding") && ranges[path] && value !== undefined) {
      const entries = [value].flat();
      showSlider(row, entries[0], ranges[path], { keepRange: keepRanges });
      text = entries.every((entry) => entry === entries[0]) ? String(entries[0]) : "";
    }
    if (!("typing" in row.dataset)) showText(row, text);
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
    clearErrors();
    showValues({ keepRanges: cause === "edit" });
  });
  // Dash loads its sliders late.
  const nameSliders = () => sidebar.querySelectorAll(".row.sliding").forEach(nameSlider);
  new MutationObserver(nameSliders).observe(sidebar, { childList: true, subtree: true });
  showValues();
}
