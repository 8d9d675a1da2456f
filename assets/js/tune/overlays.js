// Draws the previous run and the pins under the current run, with a key below the charts.

import { onDrawn, redraw, setLayer } from "../charts/charts.js";
import { lineTraces } from "../charts/traces.js";
import { byId, element, loadStyle } from "../dom.js";
import { plainLabel } from "../plot.js";
import { currentRun } from "../runs.js";
import { onScenario } from "../store.js";
import { previousRun } from "./ghost.js";
import { LOOKS, computePins, currentPins, drawPin, onPins } from "./pins.js";

const NO_HOVER = { hoverinfo: "skip", hovertemplate: null };
let ghostDrawn = true;
let keysShown = "";

const ghostFor = (run) => (previousRun()?.snapshot.key === run.snapshot.key ? null : previousRun());
const fitsOn = (run, other) => other?.snapshot.axes === run.snapshot.axes;
const pinsFor = (run) => currentPins().filter((pin) => fitsOn(run, pin.run));

function ghostLayer({ run, figure, range }) {
  const ghost = ghostFor(run);
  const pinned = pinsFor(run).some((pin) => pin.drawn && pin.run.snapshot.key === ghost?.snapshot.key);
  if (!ghostDrawn || pinned || !fitsOn(run, ghost)) return {};
  // Every trace slows a drag, so the ghost keeps to the input and the output.
  const charts = figure.charts.filter(({ name }) => name === "theta" || name === "y");
  return { traces: lineTraces(ghost, { ...figure, charts }, range, { ...LOOKS.ghost, ...NO_HOVER }) };
}

function pinTraces({ run, name, mark }, figure, range) {
  const meta = { role: "pin", label: plainLabel(name) };
  return lineTraces(run, figure, range, { ...LOOKS.pin, meta }).map((trace) => ({
    ...trace,
    name: `${trace.name}, ${plainLabel(name)}`,
    // One set of values for each pin would not fit in the hover box beside those of many inputs.
    ...(figure.foldsCrossTerms && NO_HOVER),
    marker: { ...LOOKS.markers[mark], line: { color: trace.line.color, width: 1.5 } },
  }));
}

/** A diverged pin must not set the vertical ranges. */
function pinLayer(diverged) {
  return ({ run, figure, range }) => {
    const wanted = pinsFor(run).filter((pin) => pin.drawn && (pin.run.summary.outcome === "diverged") === diverged);
    return { traces: wanted.flatMap((pin) => pinTraces(pin, figure, range)), fit: !diverged };
  };
}

function key(look, glyph, name, pressed, click) {
  const sign = element("span", { class: look, "aria-hidden": "true" }, glyph);
  const attributes = { class: "key", type: "button", title: "Show or hide", "aria-pressed": String(pressed), click };
  return element("button", attributes, sign, element("span", { class: "key-name" }, name));
}

function toggleGhost() {
  ghostDrawn = !ghostDrawn;
  redraw();
}

function showKeys() {
  const run = currentRun();
  const [pins, hasGhost] = [pinsFor(run), fitsOn(run, ghostFor(run))];
  const wanted = JSON.stringify([hasGhost, ghostDrawn, pins.map(({ name, link, drawn }) => [name, link, drawn])]);
  if (wanted === keysShown) return;
  keysShown = wanted;
  const box = byId("overlay-keys");
  const focused = [...box.children].indexOf(document.activeElement);
  const keys = pins.map(({ name, link, mark, drawn }) =>
    key("pin-mark", LOOKS.glyphs[mark], name, drawn, () => drawPin(link, !drawn)),
  );
  if (hasGhost) keys.push(key("swatch ghost", "", LOOKS.ghost.meta.label, ghostDrawn, toggleGhost));
  box.replaceChildren(...keys);
  keys[focused]?.focus();
}

await loadStyle("tune/keys.css");
const layers = { ghost: ghostLayer, pins: pinLayer(false), "diverged pins": pinLayer(true) };

// The layers wait until there is something in them, which spares the opening view a redraw.
const addLayers = () => Object.entries(layers).forEach(([name, layer]) => setLayer(name, layer));
const stopWaiting = onScenario(() => stopWaiting() && addLayers());
onPins(addLayers);
onDrawn(showKeys);
if (previousRun() || currentPins().some((pin) => pin.run)) addLayers();
computePins();
