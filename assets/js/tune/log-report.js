// What a log showed, and what can be done with it.

import { element } from "../dom.js";
import { showNote } from "../notice.js";
import { inputCount, numberText } from "../paths.js";
import { currentScenario, currentSnapshot, load } from "../store.js";
import { saveScenario } from "./files.js";
import { action, callout, help, table, toned } from "./parts.js";

const FIT_DESCRIPTION = "The measured and the modelled output over time, and the likelihood of each delay";
const MOST_DECIMALS = 5;
const TONES = [
  [0.95, "good"],
  [0.6, "warn"],
  [0, "bad"],
];

function confidenceText(chance) {
  const [, tone] = TONES.find(([least]) => chance >= least);
  // An estimate is never certain, so it is not rounded up to 100.
  return toned(tone, chance > 0.99 ? "> 99 %" : `${Math.floor(100 * chance)} %`);
}

/** Rounded to the digits that its standard error supports. */
function estimate(value, error) {
  if (value == null) return "unknown";
  const decimals = -Math.floor(Math.log10(error));
  const plain = decimals >= 0 && decimals <= MOST_DECIMALS;
  const text = plain
    ? value
        .toFixed(decimals)
        .replace(/^-(?=[0.]+$)/, "")
        .replace("-", "−")
    : numberText(value, 4);
  return [text, plusMinus(error)];
}

const plusMinus = (error) => element("span", { class: "help plus-minus" }, ` ± ${numberText(error, 1)}`);

const inputSymbol = (i) => element("span", { class: "symbol" }, "θ", element("sub", {}, String(i + 1)));

function inputName(name, i) {
  const swatch = element("span", { class: "swatch", "data-input": i + 1 });
  return element("span", { class: "input-name" }, swatch, inputSymbol(i), element("span", {}, name));
}

function offers({ scenario, delays, time_unit }) {
  const hasModel = scenario.plant.kind in currentSnapshot().parts.families;
  const loadAll = async () =>
    (await load({ scenario })) && showNote("Loaded the starting scenario. Undo brings yours back.");
  const useDelays = async () => {
    const present = currentScenario();
    if (inputCount(present) !== delays.length) {
      return showNote(
        `The log has ${delays.length} inputs and the scenario on screen ${inputCount(present)}, so its delays do not fit.`,
      );
    }
    if (time_unit === "rows") return showNote("The log's delays are in rows. Give the time between rows first.");
    if (present.labels.time !== "s")
      return showNote("The log's delays are in seconds, and the scenario on screen is not.");
    // A log shows the whole way from input to measurement, any output delay included.
    const changes = { "plant.delays": delays, "plant.output_delay": 0, "controller.delays": null };
    if (await load({ scenario: present, changes }, { cause: "edit" }))
      showNote("The scenario now has the log's delays.");
  };
  return [
    element("h3", {}, "Starting scenario"),
    help(
      hasModel
        ? "The fitted map with these delays and lags, and a cautious tuning. Once it is loaded, Suggest can speed it up."
        : "It has no model to simulate here. Download it for Controller, to run on your plant.",
    ),
    element(
      "div",
      { class: "tools" },
      hasModel && action("Load it", loadAll, "primary"),
      action("Download TOML", () => saveScenario(scenario, "toml"), hasModel ? "" : "primary"),
      action("Use only the delays", useDelays),
    ),
  ];
}

export function logReport(found) {
  const { inputs } = found;
  const unit = found.time_unit === "rows" ? "rows" : "s";
  const delays = inputs.map((name, i) => [
    inputName(name, i),
    [numberText(found.delays[i], 10), found.confidence[i] < 0.95 && plusMinus(found.delay_error[i]), ` ${unit}`],
    String(found.delay_samples[i]),
    confidenceText(found.confidence[i]),
  ]);
  const lags = inputs.map((_, i) => [
    inputSymbol(i),
    found.lags[i] ? [...estimate(found.lags[i], found.lag_error[i]), ` ${unit}`] : "none",
  ]);
  const slopes = inputs.map((_, i) => [
    inputSymbol(i),
    numberText(found.point[i], 4),
    estimate(found.gradient[i], found.gradient_error[i]),
  ]);
  const bends = found.hessian.map((row, i) => [
    inputSymbol(i),
    ...row.map((entry, j) => estimate(entry, found.hessian_error[i][j])),
  ]);
  return [
    table("Delays", ["Input", "Delay", "Samples", "Confidence"], delays),
    help("Confidence is the chance that a delay is right to the sample."),
    ...(found.lags.some(Boolean) ? [table("Lags", ["Input", "Time constant ± standard error"], lags)] : []),
    element("div", { id: "log-fit", role: "img", "aria-label": FIT_DESCRIPTION }),
    help("Above, the model should follow the log. Below, a narrow peak means a well-known delay."),
    ...found.notes.map((note) => callout("warn", note)),
    element("div", { class: "log-offer" }, offers(found)),
    table("Gradient", ["Input", "At", "Settled slope ± standard error"], slopes),
    ...(found.hessian.flat().some((entry) => entry != null)
      ? [table("Hessian", ["Input", ...inputs.map((_, j) => inputSymbol(j))], bends, inputs.length > 3 ? "many-inputs" : "")]
      : []),
    help(`The fit leaves noise of ${numberText(found.noise, 2)} in ${found.output}.`),
  ];
}
