// The block diagram: it follows the switches, and a chosen block shows its equations and its signal.

import { setBusy } from "../busy.js";
import { cursorTime, onCursor } from "../charts/cursor.js";
import { fitRange } from "../charts/scale.js";
import { byId, element, loadStyle, setText } from "../dom.js";
import { Refusal, query } from "../http.js";
import { inputCount } from "../paths.js";
import { plot } from "../plot.js";
import { currentScenario, onScenario } from "../store.js";
import { seek } from "./clock.js";
import { typeset } from "./diagram/math.js";
import { overWholeRun, upClose } from "./diagram/probe.js";
import { drawWires } from "./diagram/wires.js";
import { moment, momentSlider, releaseCursor } from "./moment.js";
import { followResults, subscript } from "./results.js";
import { timeLayout } from "./signals.js";
import { svg } from "./sketch.js";

await loadStyle("teach/diagram.css");

// With more inputs than this, the equations and the signal are those of one input at a time.
const MOST_TOGETHER = 2;

const inputMenu = element("select", { class: "select", "aria-label": "Input to show", change: () => update() });
let chosen = "G";
let close = false;
let built = "";
let drawing = null;
let asked = "";

const alone = () => inputCount(currentScenario()) > MOST_TOGETHER || chosen === "recall";
const shownInputs = () => (alone() ? [Number(inputMenu.value)] : [...Array(inputCount(currentScenario())).keys()]);
const blocks = () => Object.fromEntries(drawing.blocks);

const results = followResults("diagram", async (run, isLatest) => {
  // Moving the cursor asks for this refresh again.
  if (close && cursorTime() === null) return seek(run.time[run.count >> 2] ?? 0);
  if (!drawing) return;
  const { signal } = blocks()[chosen];
  const drawn = await (close
    ? upClose(signal, run, shownInputs(), moment(), drawing.closeSpan)
    : overWholeRun(signal, run, shownInputs()));
  if (!drawn || !isLatest()) return;
  byId("block-keys").replaceChildren(...drawn.keys);
  const wild = !close && (signal === "H" || run.summary.outcome === "diverged");
  await plot(byId("block-plot"), drawn.traces, timeLayout(run.scenario, { range: fitRange(drawn.traces, { wild }) }));
});

function blockButton([name, { title, face, at, off, plant }]) {
  const attributes = {
    class: ["block", off && "off", plant && "plant"].filter(Boolean).join(" "),
    "data-block": name,
    style: `--along: ${at[0]}; --across: ${at[1]}`,
    "aria-label": off ? `${title}, off` : title,
    click: () => choose(name),
  };
  return element(
    "button",
    attributes,
    element("span", {}, off ? `${title}, off` : title),
    element("span", { class: "face" }, typeset(face)),
  );
}

const redrawWires = () => byId("loop").offsetWidth > 0 && built && drawWires(byId("loop"), drawing.wires);

function showLoop(all) {
  const buttons = Object.entries(all).map(blockButton);
  const wanted = buttons.map((button) => button.outerHTML).join();
  if (wanted !== built) {
    built = wanted;
    const grouped = drawing.wires.some(([, to]) => to === "demodulators");
    const group = grouped ? element("div", { class: "demodulators", "data-block": "demodulators" }) : "";
    byId("loop").replaceChildren(svg("svg", { class: "wires", "aria-hidden": true }), group, ...buttons);
  }
  for (const button of byId("loop").querySelectorAll("button")) button.ariaPressed = button.dataset.block === chosen;
  redrawWires();
}

const equationLines = ({ equations }) => equations.map((line) => element("div", {}, typeset(line)));

async function update() {
  const n = inputCount(currentScenario());
  if (inputMenu.length !== n) {
    inputMenu.replaceChildren(
      ...Array.from({ length: n }, (_, i) => element("option", { value: i }, `θ${subscript(i)}`)),
    );
  }
  const body = { scenario: currentScenario(), inputs: shownInputs() };
  const question = (asked = JSON.stringify(body));
  if (drawing?.question !== question) {
    setBusy("drawing", true);
    const answer = await query("diagram", body).catch((error) => {
      if (!(error instanceof Refusal)) throw error;
      setText(byId("diagram-problem"), error.message);
    });
    if (asked !== question) return;
    if (!answer) return setBusy("drawing", false);
    drawing = { ...answer, question };
  }
  const all = blocks();
  if (!all[chosen]) return choose(all.G ? "G" : "map");
  const block = all[chosen];
  inputMenu.hidden = !alone() || n === 1;
  showLoop(all);
  const source =
    block.number && element("span", { class: "help" }, ` in the paper: (${block.number.replace(", ", "), (")})`);
  byId("block-title").replaceChildren(block.title, source || "");
  setText(byId("block-text"), block.text);
  byId("block-equations").replaceChildren(...equationLines(block));
  byId("all-equations").replaceChildren(
    ...Object.values(all).map((each) => element("section", {}, element("h3", {}, each.title), equationLines(each))),
  );
  for (const button of document.querySelectorAll("[data-span]")) {
    button.ariaPressed = (button.dataset.span === "close") === close;
    button.disabled = chosen === "recall" && button.dataset.span === "whole";
  }
  byId("block-moment").hidden = !close;
  results.refresh();
  setBusy("drawing", false);
}

function choose(name) {
  chosen = name;
  close = Boolean(blocks()[name].close);
  update();
  byId("block-plot").scrollIntoView({ block: "nearest" });
}

export function chooseSpan(button) {
  close = button.dataset.span === "close";
  update();
}

export function setUp() {
  byId("block-inputs").append(inputMenu);
  byId("block-moment").append(momentSlider());
  new ResizeObserver(redrawWires).observe(byId("loop"));
}

export function show() {
  update();
  results.start(
    onScenario(update),
    onCursor(() => close && results.refresh()),
  );
}

export function hide() {
  results.stop();
  releaseCursor();
}
