// Dash's sliders are linear and nameless. This gives them a logarithmic scale, a name and a spoken value.

import { setProps } from "../dom.js";
import { currentScenario, edit } from "../store.js";

// By row: the slider's range, and the position that we last set or saw.
const known = new WeakMap();
const ratios = new WeakMap();

const idOf = (row) => ({ slider: row.querySelector("input").id.replace("field-", "") });
const propsOf = (row) => window.dash_component_api.getLayout(idOf(row)).props;

function valueOf(position, { log }) {
  return Number(log ? (10 ** position).toPrecision(2) : position.toPrecision(12));
}

function positionOf(value, { log, min, max, step }) {
  const position = Math.round((log ? Math.log10(value) : value) / step) * step;
  return Number(Math.min(max, Math.max(min, position)).toPrecision(12));
}

/** Sets a row's setting. A slider's row holds one number, which may stand for every input. */
export function editRow(row, value) {
  const { path } = row.dataset;
  const forAll = row.nextElementSibling?.matches(".each-input");
  edit({ [path]: forAll ? currentScenario().controller.theta0.map(() => value) : value });
}

export const toggleTogether = (button) => (button.ariaPressed = button.ariaPressed !== "true");

/** [path, values] if this slider moves every input. They keep their ratios, so each keeps its own unit. */
function together(row, value) {
  const control = row.closest(".control");
  if (!row.nextElementSibling?.matches(".each-input") && !control.querySelector(".together[aria-pressed=true]")) return null;
  const i = (row.dataset.input ?? 1) - 1;
  // Taken once, or rounding would wear the ratios away during a drag, and zero would lose them.
  if (!ratios.has(control)) {
    ratios.set(control, [...control.querySelectorAll("[data-input]")].map((each) => parseFloat(each.dataset.spoken)));
    control.addEventListener("focusout", () => ratios.delete(control), { once: true });
  }
  const base = ratios.get(control);
  const scaled = base.map((each) => (base[i] ? (each * value) / base[i] : each + value));
  return [control.dataset.control, scaled.map((each, j) => (j === i ? value : Number(each.toPrecision(3))))];
}

/** Turns whatever the user has moved into an edit. Dash calls it when any slider's value changes. */
export function readSliders() {
  for (const row of document.querySelectorAll(".row.sliding")) {
    const slider = known.get(row);
    if (!slider || propsOf(row).value === slider.position) continue;
    slider.position = propsOf(row).value;
    const value = valueOf(slider.position, slider.range);
    const [path, values] = together(row, value) ?? [row.dataset.path, value];
    edit({ [path]: values }, { gesture: row.dataset.path });
    setProps(row.querySelector("input").id, { value: String(value) });
    speak(row, value);
  }
}

/** Moves a row's slider to `value`. Its range stays while the value fits, so it never shifts under a drag. */
export function showSlider(row, value, offered, { keepRange }) {
  const old = known.get(row)?.range;
  const fits = old && valueOf(old.min, old) <= value && value <= valueOf(old.max, old);
  const range = keepRange && fits ? old : offered;
  const position = positionOf(value, range);
  const wanted = { min: range.min, max: range.max, step: range.step, value: position };
  const props = propsOf(row);
  known.set(row, { range, position });
  if (Object.keys(wanted).some((name) => wanted[name] !== props[name])) setProps(idOf(row), wanted);
  speak(row, value);
}

function speak(row, value) {
  row.dataset.spoken = `${value} ${row.dataset.unit}`.trim();
  nameSlider(row);
}

export function nameSlider(row) {
  const thumb = row.querySelector("[role=slider]");
  if (!thumb) return;
  thumb.ariaLabel = row.dataset.name;
  thumb.ariaValueText = row.dataset.spoken;
  thumb.setAttribute("aria-describedby", row.closest(".control").querySelector(".help").id);
}
