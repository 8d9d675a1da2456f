// A small chart in plain SVG, for pictures that change with every frame of live play.

import { loadStyle } from "../dom.js";
import { numberText } from "../paths.js";
import { rowAt } from "../rows.js";

await loadStyle("teach/sketch.css");

const MARGIN = { left: 50, right: 10, top: 8, bottom: 36 };

/** Makes an SVG element, or with an element for `tag` sets its attributes. Strings stay text. */
export function svg(tag, attributes = {}, ...children) {
  const made = typeof tag === "string" ? document.createElementNS("http://www.w3.org/2000/svg", tag) : tag;
  for (const [name, value] of Object.entries(attributes)) if (value != null) made.setAttribute(name, value);
  made.append(...children.flat().filter(Boolean));
  return made;
}

/** The range of the finite values, with a little room around them. */
export function rangeOf(values) {
  const finite = values.filter(Number.isFinite);
  if (finite.length === 0) return [-1, 1];
  const [low, high] = [Math.min, Math.max].map((pick) => finite.reduce((a, b) => pick(a, b)));
  const room = 0.06 * (high - low) || 0.06 * Math.abs(high) || 1;
  return [low - room, high + room];
}

function ticks([low, high], most, whole) {
  const rough = Math.max((high - low) / Math.max(most, 2), whole ? 1 : 0);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * decade >= rough) * decade;
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

const powerOfTen = (exponent) => `10${[...String(exponent)].map((sign) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[sign] ?? "⁻").join("")}`;

/** `still` is drawn once for each frame of axes; `moving` lies on top and is cheap to replace. */
export class Sketch {
  constructor(holder, redraw) {
    this.holder = holder;
    [this.axes, this.still, this.moving] = ["axes", "still", "moving"].map((name) => svg("svg", { class: name }));
    holder.append(this.axes, this.still, this.moving);
    new ResizeObserver(() => holder.clientWidth > 0 && redraw()).observe(holder);
  }

  /** Each axis is { range, title, colour }; with `powers`, its values are exponents of ten. */
  frame(x, y) {
    const { left, right, top, bottom } = MARGIN;
    const width = Math.max(1, this.holder.clientWidth - left - right);
    const height = Math.max(1, this.holder.clientHeight - top - bottom);
    Object.assign(this, { xRange: x.range, yRange: y.range, width, height });
    this.holder.style.cssText = `--left: ${left}px; --top: ${top}px; --width: ${width}px; --height: ${height}px`;
    const text = (content, attributes) => svg("text", { "text-anchor": "middle", ...attributes }, content);
    const title = (axis, transform) => text(axis.title, { transform, style: axis.colour && `fill: ${axis.colour}` });
    const label = (value) => (y.powers ? powerOfTen(value) : numberText(value, 6));
    this.axes.replaceChildren(
      svg("rect", { width, height }),
      ...ticks(x.range, width / 60).flatMap((value) => [
        svg("path", { d: `M${this.x(value)} 0v${height}` }),
        text(numberText(value, 6), { x: this.x(value), y: height + 15 }),
      ]),
      ...ticks(y.range, height / 26, y.powers).flatMap((value) => [
        svg("path", { d: `M0 ${this.y(value)}h${width}` }),
        text(label(value), { x: -5, y: this.y(value) + 4, "text-anchor": "end" }),
      ]),
      title(x, `translate(${width / 2} ${height + 31})`),
      title(y, `translate(${12 - left} ${height / 2}) rotate(-90)`),
    );
  }

  x(value) {
    return inReach((this.width * (value - this.xRange[0])) / (this.xRange[1] - this.xRange[0]));
  }

  y(value) {
    return inReach((this.height * (this.yRange[1] - value)) / (this.yRange[1] - this.yRange[0]));
  }

  /** The values under a pointer event, or null outside the frame. */
  valuesAt({ clientX, clientY }) {
    const box = this.still.getBoundingClientRect();
    const shares = [(clientX - box.left) / box.width, (box.bottom - clientY) / box.height];
    if (!shares.every((share) => share >= 0 && share <= 1)) return null;
    return [this.xRange, this.yRange].map(([low, high], axis) => low + shares[axis] * (high - low));
  }

  /** A line through [x, y] points, broken where a value is missing. */
  line(points, attributes) {
    const d = points.map((point, k) => (isKnown(point) ? (isKnown(points[k - 1]) ? "L" : "M") + this.#at(point) : ""));
    return svg("path", { ...attributes, d: d.join("") });
  }

  dots(points, attributes) {
    return svg("path", {
      ...attributes,
      d: points
        .filter(isKnown)
        .map((point) => `M${this.#at(point)}h0`)
        .join(""),
    });
  }

  /** A shape, as path data around the origin, placed at a point. */
  marker(point, shape, attributes) {
    return svg("path", { ...attributes, d: isKnown(point) ? `M${this.#at(point)}${shape}` : "" });
  }

  #at([x, y]) {
    return `${this.x(x)} ${this.y(y)}`;
  }
}

export const DISC = "m-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0";
const isKnown = (point) => point?.every(Number.isFinite);
// A diverging run leaves the frame by many orders of magnitude.
const inReach = (pixel) => Math.round(10 * Math.min(1e5, Math.max(-1e5, pixel))) / 10;

/** The value of a sampled signal at `time`, between its samples; the first or last one outside them. */
export function between(times, values, time) {
  const row = rowAt(times, time);
  if (time <= times[row] || row === times.length - 1) return values[row];
  return values[row] + ((values[row + 1] - values[row]) * (time - times[row])) / (times[row + 1] - times[row]);
}
