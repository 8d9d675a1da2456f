// The moving half of the map: the trails, their readings, and the start as the user drags it.

import { onCursor } from "../charts/cursor.js";
import { byId, element, setText } from "../dom.js";
import { numberText } from "../paths.js";
import { rowAt } from "../rows.js";
import { currentScenario, edit, onScenario } from "../store.js";
import { animate, between, redraw } from "./animation.js";
import { fillMoments, moment, releaseCursor, reportMoment } from "./moment.js";

const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [1, -1], ArrowUp: [1, 1] };
const KEY_STEPS = 50;

// What components/tabs/map.py sent last: { tracks, inputs, curve, turns }.
let shown = null;
// The start as the user is placing it, ahead of the server's answer.
let placed = null;
let report;

const start = () => placed ?? currentScenario().controller.theta0;

export function showTrails(tracks, picture) {
  shown = { tracks, ...picture };
  animate("map-plot-motion", Object.values(tracks));
  showStart();
  showReadings();
  report();
}

function showStart() {
  if (!shown) return;
  const [x, y] = shown.inputs.map((i) => start()[i]);
  const [along, heights] = shown.curve ?? [];
  Object.assign(shown.tracks.start, { x: [x], y: [heights ? between(along, x, (k) => heights[k]) : y] });
  redraw();
}

function showReadings() {
  const { estimate, seen } = shown?.tracks ?? {};
  if (!seen) return byId("map-readout").replaceChildren();
  const row = rowAt(seen.time, moment());
  const point = ({ x, y }) => shown.inputs.map((_, axis) => numberText([x, y][axis][row])).join(", ");
  const readings = [`θ̂ = (${point(estimate)})`, `seen (${point(seen)})`, `y = ${numberText(seen.output[row])}`];
  byId("map-readout").replaceChildren(...readings.map((text) => element("span", {}, text)));
}

async function moveStart(values) {
  const moved = [...start()];
  shown.inputs.forEach((i, axis) => {
    const [low, high] = shown.tracks.start.ranges[axis];
    const unit = 10 ** Math.floor(Math.log10((high - low) / 100));
    const inside = Math.min(Math.max(Math.round(values[axis] / unit), Math.ceil(low / unit)), Math.floor(high / unit));
    moved[i] = Number((inside * unit).toPrecision(12));
  });
  placed = moved;
  showStart();
  const accepted = await edit({ "controller.theta0": moved }, { gesture: "start" });
  if (accepted) setText(byId("map-start"), `Start at ${shown.inputs.map((i) => moved[i]).join(", ")}`);
  if (placed === moved) placed = null;
  showStart();
}

function onPointer({ clientX, clientY }) {
  const box = byId("map-plot-motion").getBoundingClientRect();
  const shares = [(clientX - box.left) / box.width, (box.bottom - clientY) / box.height];
  if (!shown || !shares.every((share) => share >= 0 && share <= 1)) return;
  moveStart(shown.tracks.start.ranges.map(([low, high], axis) => low + shares[axis] * (high - low)));
}

function onKey(event) {
  const [axis, direction] = ARROWS[event.key] ?? [];
  if (!shown || !(axis < shown.inputs.length)) return;
  event.preventDefault();
  const [low, high] = shown.tracks.start.ranges[axis];
  const values = shown.inputs.map((i) => start()[i]);
  values[axis] += (direction * (event.shiftKey ? 5 : 1) * (high - low)) / KEY_STEPS;
  moveStart(values);
}

export function setUp(root) {
  const holder = byId("map-sketch");
  holder.addEventListener("keydown", onKey);
  holder.addEventListener("click", onPointer);
  // A finger that moves is scrolling the page.
  holder.addEventListener("mousemove", (event) => event.buttons === 1 && onPointer(event));
  fillMoments(root);
  // Only when the map itself changes is there anything for Python to draw.
  report = reportMoment(root, "map-time", (time) => shown?.turns[rowAt(shown.turns, time)] ?? null);
  onCursor(() => root.hidden || showReadings());
  onScenario(() => root.hidden || showStart());
}

export function show() {
  showStart();
  showReadings();
  report();
}

export const hide = releaseCursor;
