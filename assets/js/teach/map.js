// The source-seeking view: the map, the path of θ̂ on it, and a start that the user places.

import { setBusy } from "../busy.js";
import { onCursor } from "../charts/cursor.js";
import { byId, element, loadStyle, setText } from "../dom.js";
import { inputCount, numberText } from "../paths.js";
import { inputColour } from "../plot.js";
import { rowAt } from "../rows.js";
import { needSignals } from "../runs.js";
import { currentScenario, currentSnapshot, edit, onScenario } from "../store.js";
import { onTheme } from "../theme.js";
import { contourLayers, fittedLayer } from "./contours.js";
import { moment, momentSlider, playButton, releaseCursor } from "./moment.js";
import { followResults, key, subscript } from "./results.js";
import { Sketch, rangeOf } from "./sketch.js";
import { Terrain } from "./terrain.js";
import { trails } from "./trails.js";

await loadStyle("teach/map.css");

const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [1, -1], ArrowUp: [1, 1] };
const KEY_STEPS = 50;

let sketch;
let inputs = [];
let terrain = null;
// What is on screen: { run, terrain, landscape, inputs }.
let shown = null;
// The start as the user is placing it, ahead of the server's answer.
let placed = null;
let fetching = false;

const fitKey = key("line", "var(--good)", "the controller's fit");
const fitsMap = ({ controller }) => currentSnapshot().parts.fitMap.includes(controller.law);

const results = followResults("map", async (run, isLatest) => {
  const { scenario } = run;
  const n = inputCount(scenario);
  if (inputs.length !== Math.min(n, 2) || inputs.some((i) => i >= n)) inputs = [0, 1].slice(0, n);
  if (!terrain?.suits(scenario, inputs)) terrain = new Terrain(scenario, inputs);
  const [mine, time] = [terrain, moment()];
  await mine.fetch(time, "map");
  if (!isLatest() || !mine.at(time)) return;
  shown = { run, terrain: mine, inputs: mine.inputs, landscape: mine.at(time) };
  showChoices(scenario);
  drawMap();
  follow();
});

const nameOf = (scenario, i) => scenario.labels.inputs?.[i] || `θ${inputCount(scenario) > 1 ? subscript(i) : ""}`;

function drawMap() {
  if (!shown) return;
  const { run, landscape } = shown;
  const { scenario } = run;
  const [x, y] = shown.inputs.map((i, axis) => {
    const values = [landscape.x, landscape.y][axis];
    return { range: [values[0], values.at(-1)], title: nameOf(scenario, i), colour: inputColour(i) };
  });
  sketch.frame(x, y ?? { range: rangeOf(landscape.z), title: scenario.labels.output || "y", colour: "var(--output)" });
  const curve = () => [
    sketch.line(
      landscape.x.map((value, k) => [value, landscape.z[k]]),
      { class: "curve" },
    ),
  ];
  sketch.still.replaceChildren(
    ...(y ? contourLayers(sketch, landscape, scenario.controller.goal === "max" ? 1 : -1) : curve()),
  );
  drawTrails();
}

function drawTrails() {
  const { run } = shown;
  const start = placed ?? currentScenario().controller.theta0;
  const row = rowAt(run.time, moment());
  const fitted = fitsMap(run.scenario) ? fittedLayer(sketch, shown, row, run.scenario.controller.goal === "max" ? 1 : -1) : [];
  sketch.moving.replaceChildren(...fitted, ...trails(sketch, { ...shown, time: moment(), start }));
  fitKey.style.display = fitsMap(run.scenario) ? "" : "none";
  const point = (name) => shown.inputs.map((i) => numberText(run.signals[name]?.[i][row])).join(", ");
  const readings = [
    `θ̂ = (${point("theta_hat")})`,
    `seen (${point("theta_seen")})`,
    `y = ${numberText(run.signals.y?.[0][row])}`,
  ];
  byId("map-readout").replaceChildren(...readings.map((text) => element("span", {}, text)));
}

/** Moves with the cursor. A map that changes keeps its last shape until the next one has arrived. */
async function follow() {
  if (!shown) return;
  const [mine, time] = [shown.terrain, moment()];
  const landscape = mine.at(time);
  if (landscape && landscape !== shown.landscape) {
    shown = { ...shown, landscape };
    return drawMap();
  }
  drawTrails();
  if (landscape || fetching || mine !== terrain) return;
  setBusy("terrain", (fetching = true));
  await mine.fetch(time, "map-frame").finally(() => setBusy("terrain", (fetching = false)));
  if (mine.at(time)) follow();
}

function showChoices(scenario) {
  const n = inputCount(scenario);
  for (const [axis, menu] of byId("map-inputs").querySelectorAll("select").entries()) {
    menu.hidden = n <= 2;
    menu.replaceChildren(...Array.from({ length: n }, (_, i) => element("option", { value: i }, `θ${subscript(i)}`)));
    menu.value = inputs[axis];
  }
  const slice = n > 2 ? " The contours are a slice, with the other inputs held at the optimum." : "";
  setText(byId("map-help"), `Click or drag on the map to move the start, or focus it and use the arrow keys.${slice}`);
}

function chooseInput(axis, input) {
  // Choosing the input that is on the other axis swaps the two.
  inputs = inputs.includes(input) ? inputs.toReversed() : inputs.with(axis, input);
  results.refresh();
}

function zoom(factor) {
  if (!shown || !terrain?.ranges) return;
  terrain = terrain.zoomed(shown.run.scenario, factor);
  results.refresh();
}

async function moveStart(values) {
  if (!shown || !values) return;
  const start = [...(placed ?? currentScenario().controller.theta0)];
  shown.inputs.forEach((i, axis) => {
    const [low, high] = [sketch.xRange, sketch.yRange][axis];
    const unit = 10 ** Math.floor(Math.log10((high - low) / 100));
    const inside = Math.min(Math.max(Math.round(values[axis] / unit), Math.ceil(low / unit)), Math.floor(high / unit));
    start[i] = Number((inside * unit).toPrecision(12));
  });
  placed = start;
  drawTrails();
  const accepted = await edit({ "controller.theta0": start }, { gesture: "start" });
  if (accepted) setText(byId("map-start"), `Start at ${shown.inputs.map((i) => start[i]).join(", ")}`);
  if (placed !== start) return;
  placed = null;
  if (!accepted) drawTrails();
}

function onKey(event) {
  const [axis, direction] = ARROWS[event.key] ?? [];
  if (!shown || !(axis < shown.inputs.length)) return;
  event.preventDefault();
  const [low, high] = [sketch.xRange, sketch.yRange][axis];
  const values = shown.inputs.map((i) => (placed ?? currentScenario().controller.theta0)[i]);
  values[axis] += (direction * (event.shiftKey ? 5 : 1) * (high - low)) / KEY_STEPS;
  moveStart(values);
}

export function setUp() {
  const holder = byId("map-sketch");
  sketch = new Sketch(holder, drawMap);
  holder.addEventListener("keydown", onKey);
  holder.addEventListener("click", (event) => shown && moveStart(sketch.valuesAt(event)));
  // A finger that moves is scrolling the page.
  holder.addEventListener("mousemove", (event) => shown && event.buttons === 1 && moveStart(sketch.valuesAt(event)));
  const menu = (label, axis) =>
    element("select", {
      class: "select",
      hidden: "",
      "aria-label": label,
      change: ({ target }) => chooseInput(axis, Number(target.value)),
    });
  const tool = (label, icon, factor) =>
    element("button", {
      class: "button small quiet",
      "data-icon": icon,
      title: label,
      "aria-label": label,
      click: () => zoom(factor),
    });
  byId("map-inputs").append(
    menu("Input along the bottom", 0),
    menu("Input up the side", 1),
    tool("Show more of the map", "minus", 2),
    tool("Show less of the map", "plus", 0.5),
  );
  byId("map-keys").append(
    key("ring", "var(--text)", "start"),
    key("line", "var(--text)", "θ̂"),
    key("diamond", "var(--seen)", "what the plant sees, delayed"),
    key("cross", "var(--output)", "optimum"),
    fitKey,
  );
  byId("map-moment").append(momentSlider(playButton()));
  onScenario((snapshot, { cause }) => cause === "load" && (terrain = null));
  needSignals(["theta_seen", "y", "G", "e"]);
}

export const show = () => results.start(onCursor(follow), onTheme(drawMap));

export function hide() {
  results.stop();
  releaseCursor();
}
