// Draws the wires between blocks, wherever the style sheet has put them. On a phone the grid is on its side.

import { svg } from "../sketch.js";

const AROUND = 18;
const APART = 9;

/** The corners of a wire, in a frame in which the top row always runs from left to right. */
function route(from, to, kind) {
  if (kind === "around") {
    const x = from.left - AROUND;
    return [
      [from.left, from.y],
      [x, from.y],
      [x, to.y],
      [to.left, to.y],
    ];
  }
  if (kind) {
    const y = to.y + (kind === "corner" ? -APART : APART);
    return [
      [from.x, from.bottom],
      [from.x, y],
      [to.right, y],
    ];
  }
  if (to.left >= from.right)
    return [
      [from.right, from.y],
      [to.left, from.y],
    ];
  if (to.right <= from.left)
    return [
      [from.left, from.y],
      [to.right, from.y],
    ];
  return to.top >= from.bottom
    ? [
        [from.x, from.bottom],
        [from.x, to.top],
      ]
    : [
        [from.x, from.top],
        [from.x, to.bottom],
      ];
}

export function drawWires(loop, wires) {
  const origin = loop.getBoundingClientRect();
  const edges = (name) => loop.querySelector(`[data-block=${name}]`).getBoundingClientRect();
  const sideways = edges("sum").top > edges("integrator").bottom;
  const box = (name) => {
    const { left, right, top, bottom } = edges(name);
    const spans = [
      [left - origin.left, right - origin.left],
      [top - origin.top, bottom - origin.top],
    ];
    const [along, across] = sideways ? spans.toReversed() : spans;
    const middle = ([low, high]) => (low + high) / 2;
    return { left: along[0], right: along[1], top: across[0], bottom: across[1], x: middle(along), y: middle(across) };
  };
  const shapes = wires.flatMap(([from, to, label, kind]) => {
    const points = route(box(from), box(to), kind).map((point) => (sideways ? point.toReversed() : point));
    const [[x0, y0], [x1, y1]] = points.slice(-2);
    const angle = (Math.atan2(y1 - y0, x1 - x0) * 180) / Math.PI;
    const [a, b] =
      kind === "around" ? [points[1], points[2].map((value, axis) => (value + points[1][axis]) / 2)] : points;
    const [x, y] = [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
    const beside = kind === "around" ? { x: x - 5, "text-anchor": "end" } : { x: x + 7 };
    const place = Math.abs(a[0] - b[0]) < 1 ? { ...beside, y: y + 4 } : { x: x - 1, y: y - 6, "text-anchor": "middle" };
    return [
      svg("polyline", { points: points.join(" "), "data-wire": `${from} ${to}` }),
      svg("path", { d: "M0 0l-7-3.5v7z", transform: `translate(${x1} ${y1}) rotate(${angle})` }),
      svg("text", { ...place, class: "ye".includes(label) ? "output" : null }, label),
    ];
  });
  loop.querySelector(".wires").replaceChildren(...shapes);
}
