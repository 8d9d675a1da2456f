// Fetches one block's signal, over the whole run or sample by sample, as { traces, keys }.

import { runScenario } from "../../jobs.js";
import { settingsAt, timeText } from "../../paths.js";
import { key, theoryOf } from "../results.js";
import { VIEWS, componentsOf, modelTrace, recordedFor, trace, truths, wholeRun } from "../signals.js";

const CLOSE_SAMPLES = 60;
const MOST_SAMPLES = 1500;
const MODELLED = ["z", "I", "U"];

export async function overWholeRun(name, { scenario, snapshot }, inputs) {
  const [run, theory] = await Promise.all([
    runScenario(scenario, { lane: "probe-0", signals: recordedFor(name), spans: "all" }),
    (name === "G" || MODELLED.includes(name)) && theoryOf(snapshot),
  ]);
  if (!run) return null;
  // U's range would dwarf its mean, which is what the average model predicts.
  const parts = [truths(name, run, inputs), wholeRun(name, run, inputs, { bands: name !== "U" })];
  const [label, source, lines] =
    name === "G" ? ["true gradient", theory?.true_gradient, "gradient"] : ["average model", theory?.average, name];
  if (source) {
    const traces = inputs.map((i) => modelTrace(label, source.time, source[lines][i]));
    parts.push({ traces, keys: [key("dotted", "var(--theory)", label)] });
  }
  const [truth, ...others] = parts;
  return { traces: parts.flatMap((part) => part.traces), keys: [...others, truth].flatMap((part) => part.keys) };
}

/** A stretch near `time` that shows the dither's shape, and lies within the run. */
function closeWindow({ scenario: { run }, summary }, time, natural) {
  const width = Math.min(Math.max(natural, CLOSE_SAMPLES * run.dt), MOST_SAMPLES * run.dt);
  const from = Math.max(0, Math.min(time, summary.ended_at - width));
  return [from, Math.min(from + width, run.duration)];
}

function samplesOf(scenario, signal, window, lane) {
  const everySample = { ...scenario, run: { ...scenario.run, record_every: 1 } };
  return runScenario(everySample, { lane: `probe-${lane}`, signals: [signal], window });
}

const stepped = (colour, more) => ({ color: colour, width: 1.5, shape: "hv", ...more });

export async function upClose(name, run, inputs, time, span) {
  if (name === "recalled") return recalled(run, inputs, time, span);
  const signal = VIEWS[name].samples ?? name;
  const close = await samplesOf(run.scenario, signal, closeWindow(run, time, span), 0);
  if (!close) return null;
  const curves = componentsOf(name, run.scenario, inputs).map((curve) => ({
    ...curve,
    label: VIEWS[name].symbol + curve.index,
  }));
  const values = (column) => close.signals[signal]?.[column] ?? [];
  return {
    traces: curves.map(({ column, colour, label }) =>
      trace("samples", label, { x: close.time, y: values(column) }, stepped(colour)),
    ),
    keys: curves.map(({ colour, label }) => key("line", colour, label)),
  };
}

/** For the first of `inputs`: the dither that the controller expects, against the one behind this y. */
async function recalled(run, [i], time, span) {
  const {
    plant,
    controller,
    run: { dt },
  } = settingsAt(run.scenario, time);
  const rounded = (delay) => Math.round(delay / dt) * dt;
  const actual = rounded(plant.delays[i]) + rounded(plant.output_delay);
  const assumed = controller.compensation === "none" ? 0 : rounded(controller.delays?.[i] ?? actual);
  const window = closeWindow(run, Math.max(time, actual, assumed), span);
  const [{ colour, index }] = componentsOf("dither", run.scenario, [i]);
  const curves = [
    { delay: actual, label: "arriving", kind: "band", line: stepped(colour, { width: 6 }), more: { opacity: 0.3 } },
    { delay: assumed, label: "expected", kind: "line", line: stepped(colour) },
  ].filter(({ delay }) => delay <= window[0]);
  const fetched = await Promise.all(
    curves.map(({ delay }, k) =>
      samplesOf(
        run.scenario,
        "dither",
        window.map((end) => end - delay),
        k,
      ),
    ),
  );
  if (fetched.includes(null)) return null;
  return {
    traces: curves.map(({ delay, label, line, more }, k) =>
      trace(
        "samples",
        label,
        { x: fetched[k].time.map((sent) => sent + delay), y: fetched[k].signals.dither?.[i] ?? [] },
        line,
        more,
      ),
    ),
    keys: curves.map(({ delay, label, kind }) =>
      key(kind, colour, `S${index} ${label}, from ${timeText(delay, run.scenario)} ago`),
    ),
  };
}
