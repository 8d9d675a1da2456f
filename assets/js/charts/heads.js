// Each chart's title and key. They are ordinary elements, which a keyboard and a screen reader can reach.

import { byId, element, setText } from "../dom.js";
import { timeText } from "../paths.js";
import { currentRun } from "../runs.js";
import { onDrawn } from "./charts.js";
import { isShown, setShown } from "./display.js";
import { isMean, truthOf } from "./traces.js";
import { finestRun, isZoomed } from "./zoom.js";

let built = "";

const swatch = (kind, colour) => element("span", { class: `swatch ${kind}`, style: `--colour: ${colour}` });
const symbol = (text) => element("span", { class: "symbol" }, text);

function key(curve, label) {
  const toggle = ({ currentTarget }) => setShown(curve.key, currentTarget.ariaPressed !== "true");
  const attributes = {
    class: "key",
    type: "button",
    title: curve.note || "Show or hide",
    "data-key": curve.key,
  };
  const note = curve.note && element("span", { class: "key-note" }, curve.note);
  return element("button", { ...attributes, click: toggle }, swatch("line", curve.colour), label, note);
}

function head(chart, truth) {
  const cross = chart.curves.filter((curve) => curve.key === "cross");
  const keys = chart.curves
    .filter((curve) => curve.key !== "cross")
    .map((curve) => key(curve, [symbol(curve.name), isMean(curve, finestRun()) && "mean"]));
  if (cross.length > 0) keys.push(key(cross[0], cross.length > 1 ? "cross terms" : symbol(cross[0].name)));
  const plain = (kind, ...label) => element("span", { class: "key" }, swatch(kind, "var(--muted)"), label);
  if (chart.band) keys.push(plain("band", chart.band));
  const kind = truth.estimated && chart.name !== "D" ? "estimated" : "true";
  if (chart.name === "error" && !truth.lines.theta) keys.splice(0, Infinity, "θ* is not known");
  if (chart.truth && truth.lines[chart.name]) keys.push(plain("dashed", symbol(chart.truth), kind));
  const classes = chart.curves.length > 4 || chart.curves[0].scale ? "chart-head crowded" : "chart-head";
  return element("div", { class: classes }, element("h2", {}, chart.title), keys);
}

function show() {
  const { figure, scenario } = currentRun().snapshot;
  const truth = truthOf(currentRun());
  const { record_every: stride, dt } = finestRun().scenario.run;
  const wanted = JSON.stringify([figure.charts, figure.ownScales, truth.estimated, Object.keys(truth.lines), stride > 1]);
  if (wanted !== built) {
    built = wanted;
    byId("chart-heads").replaceChildren(...figure.charts.map((chart) => head(chart, truth)));
    byId("own-scales").ariaPressed = figure.ownScales;
    byId("own-scales").hidden = scenario.controller.theta0.length === 1;
    byId("chart-card").style.setProperty("--rows", figure.charts.length);
    for (const [side, size] of Object.entries(figure.layout.margin)) {
      byId("chart-card").style.setProperty(`--margin-${side}`, `${size}px`);
    }
  }
  for (const button of byId("chart-heads").querySelectorAll("[data-key]")) {
    button.ariaPressed = isShown(button.dataset.key, figure);
  }
  const resolution = stride === 1 ? "Every sample" : `A point every ${timeText(stride * dt, scenario)}`;
  setText(byId("resolution"), isZoomed() ? resolution : "Drag across a chart to zoom");
  byId("resolution").classList.toggle("zoomed", isZoomed());
}

export const followHeads = () => onDrawn(show);
