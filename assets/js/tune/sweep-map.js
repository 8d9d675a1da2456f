// One map of a sweep. Its cells are ordinary elements, so a keyboard and a screen reader can reach each one.
// With one parameter the cells are columns, as high as their values.

import { element, setText } from "../dom.js";
import { numberText } from "../paths.js";
import { unitText } from "./catalogue.js";
import { limitLine } from "./sweep-limit.js";
import { cellOf, cellSentence, cellText, paint } from "./sweep-scale.js";

const SIGNS = { diverged: "×", unsettled: "–", unknown: "?", invalid: "∅" };
const STEPS = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowDown: [0, -1],
  ArrowUp: [0, 1],
  Home: [-Infinity, 0],
  End: [Infinity, 0],
};
const PIXELS = { letter: 6.4, line: 14 };

const valueText = (value, digits) => (typeof value === "number" ? numberText(value, digits) : value);

/** With as few digits as tell the values apart. */
function tickTexts({ values }) {
  const written = [2, 3, 4, 6, 12].map((digits) => values.map((value) => valueText(value, digits)));
  return written.find((texts) => new Set(texts).size === values.length) ?? written.at(-1);
}

export class SweepMap {
  #cells = [];
  #states = new Set();

  /** `first` is any snapshot of the sweep. `onPoint(sentence)` follows the pointer; `onPick(changes)` loads. */
  constructor(title, scenario, first, { onPoint, onPick }) {
    Object.assign(this, { scenario, result: first, onPoint, onPick });
    const { x, y } = first;
    this.axes = y ? [x, y] : [x];
    const rows = first.done.map((row, j) =>
      element(
        "div",
        { role: "row" },
        row.map((_, i) => this.#cell(i, j)),
      ),
    );
    const name = [title, ...this.axes.map((axis) => this.#axisTitle(axis))].filter(Boolean).join(", ");
    this.grid = element(
      "div",
      { role: "grid", "aria-label": name, keydown: (event) => this.#onKey(event) },
      rows.reverse(),
    );
    this.#cells[0].node.tabIndex = 0;
    this.ticks = this.axes.map((axis, k) => {
      const labels = tickTexts(axis).map((text) => element("span", {}, text));
      return element("div", { class: `ticks ${"xy"[k]}`, "aria-hidden": "true" }, labels);
    });
    this.element = element(
      "div",
      { class: y ? "sweep-map" : "sweep-map columns" },
      title && element("h3", {}, title),
      this.axes.map((axis, k) => element("div", { class: `axis-title ${"xy"[k]}` }, this.#axisTitle(axis))),
      this.ticks,
      element("div", { class: "cells" }, this.grid, first.limit && limitLine(first)),
    );
  }

  /** The states of cell that are on the map. */
  get states() {
    return [...this.#states];
  }

  #axisTitle({ label, unit }) {
    const units = unitText(unit, this.scenario);
    return units ? `${label} (${units})` : label;
  }

  #cell(i, j) {
    const at = [i, j];
    const changes = Object.fromEntries(this.axes.map((axis, k) => [axis.path, axis.settings[at[k]]]));
    const setting = ({ label, values, unit }, k) =>
      `${label} ${valueText(values[at[k]], 4)} ${unitText(unit, this.scenario)}`;
    const place = this.axes.map((axis, k) => setting(axis, k).trim()).join(", ");
    const point = () => this.onPoint(node.getAttribute("aria-label"));
    const click = () => {
      this.#focus(node);
      if (node.dataset.state !== "invalid") this.onPick(changes);
    };
    const node = element(
      "div",
      { role: "gridcell", tabindex: -1, click, focus: point, pointermove: point },
      element("span"),
    );
    this.#cells.push({ i, j, node, changes, place });
    return node;
  }

  #focus(node) {
    this.grid.querySelector("[tabindex='0']").tabIndex = -1;
    node.tabIndex = 0;
    node.focus();
  }

  #onKey(event) {
    const { i, j, node } = this.#cells.find((cell) => cell.node === event.target);
    const [width, height] = [this.result.done[0].length, this.result.done.length];
    const within = (position, count) => Math.max(0, Math.min(count - 1, position));
    const step = STEPS[event.key];
    if (step) this.#focus(this.#cells[within(j + step[1], height) * width + within(i + step[0], width)].node);
    else if (event.key === "Enter" || event.key === " ") node.click();
    else return;
    event.preventDefault();
  }

  /** `isLoaded(changes)` tells whether a cell is the scenario on screen. */
  draw(measure, scale, isLoaded) {
    this.#states.clear();
    for (const entry of this.#cells) {
      const { i, j, node, changes, place } = entry;
      const cell = cellOf(this.result, measure, i, j);
      this.#states.add(cell.state);
      const filled = cell.value != null;
      const { fill, ink } = filled ? paint(scale.goodness(cell.value)) : {};
      const style = filled ? `--fill: ${fill}; --ink: ${ink}; --height: ${cell.value / scale.high || 0}` : "";
      const label = `${place}: ${cellSentence(cell, measure, this.result.seeds, this.scenario)}`;
      const loaded = isLoaded(changes);
      // Restyling thousands of cells for each one that is new would hold up the sliders.
      const look = [cell.state, style, label, loaded].join();
      if (look === entry.look) continue;
      entry.look = look;
      Object.assign(node, { style, ariaLabel: label, ariaSelected: loaded });
      node.dataset.state = cell.state;
      setText(node.firstChild, filled ? cellText(measure, cell.value) : (SIGNS[cell.state] ?? ""));
    }
  }

  /** Hides the labels that the map has no room for. */
  fit() {
    const { width, height } = this.#cells[0].node.getBoundingClientRect();
    const room = (nodes) => PIXELS.letter * Math.max(...nodes.map((node) => node.textContent.length));
    this.element.classList.toggle(
      "wordless",
      room(this.#cells.map(({ node }) => node)) > width || height < PIXELS.line,
    );
    this.ticks.forEach((ticks, k) => {
      const labels = [...ticks.children];
      const every = Math.ceil(k === 0 ? (room(labels) + 4) / width : PIXELS.line / height);
      labels.forEach((label, position) => label.classList.toggle("skipped", position % every !== 0));
    });
  }
}
