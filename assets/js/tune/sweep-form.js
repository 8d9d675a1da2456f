// The form that describes a sweep. What is typed goes to the server as text, which parses and checks it.

import { element } from "../dom.js";
import { query } from "../http.js";
import { currentScenario } from "../store.js";
import { checkBox, labelled, option, textBox } from "./parts.js";

const TITLES = { x: "Across", y: "Up" };
const FIELDS = { low: "From", high: "To", count: "Steps" };
const FIRST_PATHS = { x: "controller.K", y: "controller.omega_r" };
let choices = [];

class AxisRow {
  constructor(name) {
    this.name = name;
    const label = (words) => ({ "aria-label": `${TITLES[name]}: ${words}` });
    this.parameter = element("select", { class: "select", name: `${name}.path`, ...label("parameter") });
    this.variant = element("select", { class: "select", name: `${name}.relative`, ...label("vary") });
    this.boxes = Object.entries(FIELDS).map(([key, title]) => [
      key,
      textBox({ name: `${name}.${key}`, ...label(title.toLowerCase()) }),
    ]);
    this.log = element("input", { type: "checkbox", name: `${name}.log`, ...label("log scale") });
    this.parameter.addEventListener("change", () => this.choose());
    this.variant.addEventListener("change", () => this.fill(this.axis()));
    const boxes = this.boxes.map(([key, box]) => labelled(FIELDS[key], box));
    const controls = [
      labelled(TITLES[name], this.parameter),
      labelled("Vary", this.variant),
      ...boxes,
      checkBox(this.log, "Log"),
    ];
    this.element = element("div", { class: "sweep-axis" }, controls);
  }

  variants = () => choices.find(({ path }) => path === this.parameter.value)?.variants ?? [];
  axis = () => this.variants()[this.variant.selectedIndex]?.axis;

  /** Lists the scenario's parameters. A range that the user has typed is kept, unless `afresh`. */
  offer(afresh) {
    const [path, position] = [
      this.parameter.options.length ? this.parameter.value : FIRST_PATHS[this.name],
      this.variant.selectedIndex,
    ];
    const untouched = JSON.stringify(this.typed()) === this.offered;
    const groups = [...Map.groupBy(choices, ({ group }) => group)].map(([label, members]) =>
      element(
        "optgroup",
        { label },
        members.map((member) => option(member.path, member.label)),
      ),
    );
    this.parameter.replaceChildren(...(this.name === "y" ? [option("", "Nothing")] : []), ...groups);
    const known = path === "" || choices.some((choice) => choice.path === path);
    this.parameter.value = known ? path : FIRST_PATHS[this.name];
    if (afresh || !known || this.variant.length !== this.variants().length) return this.choose();
    if (untouched) this.choose(position);
  }

  choose(position = 0) {
    this.variant.replaceChildren(...this.variants().map(({ label }, i) => option(i, label)));
    this.variant.selectedIndex = position;
    this.variant.disabled = this.variants().length < 2;
    this.fill(this.axis());
    this.offered = JSON.stringify(this.typed());
  }

  fill(axis) {
    const ranged = axis?.low !== undefined;
    for (const [key, box] of this.boxes) Object.assign(box, { value: ranged ? axis[key] : "", disabled: !ranged });
    Object.assign(this.log, { checked: Boolean(axis?.log), disabled: !ranged });
  }

  set(axis) {
    this.parameter.value = axis.path;
    this.choose(axis.relative ? this.variants().findIndex((variant) => variant.axis.relative) : 0);
    this.fill(axis);
  }

  typed = () => ({ ...Object.fromEntries(this.boxes.map(([key, box]) => [key, box.value])), log: this.log.checked });

  read() {
    // The range now describes a map, so it must stay when a cell of that map is loaded.
    this.offered = null;
    const axis = this.axis();
    return axis?.low === undefined ? axis : { ...axis, ...this.typed() };
  }
}

export class SweepForm {
  #rows = Object.keys(TITLES).map((name) => new AxisRow(name));
  #seeds = textBox({ name: "seeds", value: "3", inputmode: "numeric" });
  #paired = element("input", { type: "checkbox" });
  #form = null;

  constructor(start) {
    const submit = (event) => {
      event.preventDefault();
      start();
    };
    const last = [
      element("label", { class: "check" }, "Seeds", this.#seeds),
      checkBox(this.#paired, "With and without the predictor"),
      element("button", { class: "button primary" }, "Run the sweep"),
    ];
    const rows = this.#rows.map((row) => row.element);
    this.element = element("form", { class: "sweep-form", submit }, rows, element("div", { class: "tools" }, last));
  }

  /** Fits the lists and the suggested ranges to a snapshot's scenario. */
  async follow({ scenario, form }) {
    const fetched = await query("sweep-choices", { scenario });
    if (this.#form !== null && scenario !== currentScenario()) return;
    choices = fetched;
    for (const row of this.#rows) row.offer(form !== this.#form);
    this.#form = form;
  }

  /** Fills in both axes, for two maps side by side. */
  setPaired(axes) {
    for (const row of this.#rows) row.set(axes[row.name]);
    this.#paired.checked = true;
  }

  read() {
    for (const marked of this.element.querySelectorAll("[aria-invalid]")) marked.ariaInvalid = null;
    const axes = Object.fromEntries(this.#rows.map((row) => [row.name, row.read()]));
    return { options: { ...axes, seeds: this.#seeds.value }, paired: this.#paired.checked };
  }

  /** Marks the field at fault, and words the refusal with the form's own labels. */
  explain({ field, message }) {
    this.element.elements.namedItem(field ?? "")?.setAttribute("aria-invalid", "true");
    const labelOf = (_, name, key) => `“${TITLES[name]}${FIELDS[key] ? `: ${FIELDS[key].toLowerCase()}` : ""}”`;
    return message
      .replace(/\b([xy])\.(low|high|count|path|relative)\b/g, labelOf)
      .replace("which x", `which “${TITLES.x}”`);
  }
}
