// The theory beside the run: the average model, its figures, and the states of the stability proof.

import { setLayer } from "../charts/charts.js";
import { cursorTime, onCursor } from "../charts/cursor.js";
import { lineTraces } from "../charts/traces.js";
import { byId, element } from "../dom.js";
import { numberText, settingsAt } from "../paths.js";
import { inputColour } from "../plot.js";
import { rowAt } from "../rows.js";
import { seek } from "./clock.js";
import { moment, momentSlider, playButton, releaseCursor } from "./moment.js";
import { followResults, theoryOf } from "./results.js";
import { DISC, Sketch, between, rangeOf } from "./sketch.js";

// V falls until rounding stops it; more decades than this show nothing.
const MOST_DECADES = 12;

const sketches = {};
let shown = null;
let overlaid = true;

const results = followResults("theory", async (run, isLatest) => {
  const view = await theoryOf(run.snapshot);
  if (!view || !isLatest()) return;
  shown = { run, view };
  showFacts();
  showOverlay();
  drawFrames();
  if (cursorTime() === null) seek(busiestTime(view.average));
});

function busiestTime(average) {
  const speeds = average?.U[0].map(Math.abs) ?? [];
  return average?.time[speeds.indexOf(Math.max(...speeds))] ?? 0;
}

function showOverlay() {
  const average = overlaid && shown?.view.average;
  if (!average) return setLayer("average", null);
  const columns = (lines) => lines.map((line) => Float64Array.from(line, (value) => value ?? NaN));
  const signals = {
    theta_hat: columns(average.theta_hat),
    y_mean: columns([average.y]),
    Gamma: columns(average.Gamma.flat()),
  };
  const model = { time: Float64Array.from(average.time), signals };
  const { key } = shown.run.snapshot;
  // On top of the run, which it mostly coincides with.
  const style = { line: { color: "var(--theory)", dash: "2px,4px", width: 2 }, zorder: 1, meta: { role: "average" } };
  const unhovered = { hoverinfo: "skip", hovertemplate: null };
  setLayer("average", ({ run, figure, range }) => ({
    traces: run.snapshot.key === key ? lineTraces(model, figure, range, { ...style, ...unhovered }) : [],
  }));
}

export function toggleOverlay(button) {
  overlaid = !overlaid;
  button.ariaPressed = overlaid;
  showOverlay();
}

function listText(values) {
  const texts = values.map((value) => (value === null ? "none" : numberText(value)));
  return new Set(texts).size === 1 ? texts[0] : texts.join(", ");
}

function showFacts() {
  const { run, view } = shown;
  const { K, c } = run.scenario.controller;
  const { stability } = view;
  const rows = [
    ["Limit on k without a predictor", view.average && (stability.K_limit_without_predictor ?? [null]), K],
    ["c* of the proof (64), against c", view.c_star, c],
    ["Loss in y from the dither", view.predicted_loss && [view.predicted_loss], [run.summary.loss]],
  ].filter(([, predicted]) => predicted);
  const row = (tag, [name, ...cells]) =>
    element(
      "tr",
      {},
      element("th", {}, name),
      cells.map((cell) => element(tag, {}, cell)),
    );
  const slack = view.c_star?.some((bound, i) => bound === null || bound > c[i]);
  const notes = [...(slack ? ["c* is sufficient, not necessary: a far smaller c usually works."] : []), ...view.notes];
  byId("theory-facts").replaceChildren(
    element(
      "p",
      { class: "callout", "data-tone": stability.margin !== null && stability.margin <= 1 && "bad" },
      stability.text,
    ),
    element(
      "table",
      { class: "table" },
      element("thead", {}, row("th", ["Quantity", "Theory", "This run"])),
      element(
        "tbody",
        {},
        rows.map(([name, ...values]) => row("td", [name, ...values.map(listText)])),
      ),
    ),
    ...notes.map((note) => element("p", { class: "help" }, note)),
  );
}

function drawFrames() {
  if (!shown) return;
  const { transport, lyapunov } = shown.view;
  const unit = shown.run.scenario.labels.time;
  const inUnit = (name) => (unit ? `${name} (${unit})` : name);
  const longest = Math.max(0, ...(transport?.x.flat() ?? []));
  const offered = { u: longest > 0, w: longest > 0 && transport.w, V: lyapunov };
  for (const name of Object.keys(sketches)) byId(`theory-${name}-section`).hidden = !offered[name];
  for (const name of ["u", "w"].filter((each) => offered[each])) {
    const x = { range: [0, longest], title: `← to the plant · ${inUnit("x")} · from the controller ←` };
    sketches[name].frame(x, { range: rangeOf([0, ...transport[name].flat(2)]), title: "" });
  }
  if (lyapunov) {
    const powers = lyapunov.V.map(Math.log10);
    const [low, high] = rangeOf(powers);
    const range = [Math.floor(Math.max(low, high - MOST_DECADES)), Math.ceil(high)];
    sketches.V.frame(
      { range: [0, lyapunov.time.at(-1) || 1], title: inUnit("Time") },
      { range, title: "", powers: true },
    );
    sketches.V.still.replaceChildren(
      sketches.V.line(
        lyapunov.time.map((time, k) => [time, powers[k]]),
        { class: "model" },
      ),
    );
  }
  drawMoment();
}

/** The run's own commands on their way: θ̂' = U, so a difference of θ̂ is the mean of U over a stretch. */
function simulatedInFlight(i, positions, time) {
  const { run } = shown;
  const { plant } = settingsAt(run.scenario, time);
  const delay = plant.delays[i] + plant.output_delay;
  const sent = (x) => between(run.time, run.signals.theta_hat[i], time + x - delay);
  const ends = positions.filter((x, k) => k % 4 === 0 && x <= delay * (1 + 1e-9));
  return ends.slice(1).flatMap((x, k) => {
    const mean = (sent(x) - sent(ends[k])) / (x - ends[k]);
    return [
      [ends[k], mean],
      [x, mean],
    ];
  });
}

function drawMoment() {
  if (!shown) return;
  const { transport, lyapunov } = shown.view;
  const time = moment();
  for (const name of ["u", "w"].filter((each) => !byId(`theory-${each}-section`).hidden)) {
    const sketch = sketches[name];
    const lines = transport[name].flatMap((frames, i) => {
      const style = `--colour: ${inputColour(i)}`;
      const row = rowAt(transport.time, time);
      const near = [row, row + 2];
      const at = (k) =>
        between(
          transport.time.slice(...near),
          frames.slice(...near).map((frame) => frame[k] ?? NaN),
          time,
        );
      const model = sketch.line(
        transport.x[i].map((x, k) => [x, at(k)]),
        { class: "model", style },
      );
      return name === "u"
        ? [sketch.line(simulatedInFlight(i, transport.x[i], time), { class: "simulated", style }), model]
        : model;
    });
    sketch.moving.replaceChildren(...lines);
  }
  if (lyapunov) {
    const point = [time, Math.log10(between(lyapunov.time, lyapunov.V, time))];
    sketches.V.moving.replaceChildren(sketches.V.marker(point, DISC, { class: "estimate" }));
  }
}

export function setUp() {
  for (const name of ["u", "w", "V"]) sketches[name] = new Sketch(byId(`theory-${name}`), drawFrames);
  byId("theory-moment").append(momentSlider(playButton()));
}

export const show = () => results.start(onCursor(drawMoment));

export function hide() {
  results.stop();
  setLayer("average", null);
  releaseCursor();
}
