// The Suggest view: runs the tuner, shows its evidence, and applies its result.

import { byId, element, loadStyle, setText } from "../dom.js";
import { runStudy } from "../jobs.js";
import { timeText } from "../paths.js";
import { currentScenario, currentSnapshot, load, onScenario } from "../store.js";
import { openView } from "../views.js";
import { differenceTable, differing } from "./differences.js";
import { saveScenario } from "./files.js";
import { action, callout, help, table } from "./parts.js";
import { work } from "./work.js";

const WORK = "suggest";
const TONES = { improved: "good", no_better: "plain", nothing_found: "warn" };
// The tuner's own seeds are the evidence, so another seed on screen does not make it out of date.
const IMMATERIAL = ["run.seed", "run.record_every"];
const CAVEAT =
  "It was checked on this model, from this start. Faster settling takes larger commands: see peak |U| under Compare.";
let refresh = () => {};

export function search() {
  const scenario = currentScenario();
  byId("suggestion").replaceChildren();
  refresh = () => {};
  return work(WORK, [WORK], async ({ report }) => {
    const onUpdate = ({ progress, result }) => {
      report(progress, result?.message ?? "Waiting for a free worker…");
      if (result?.best) showBest(scenario, result.best);
    };
    const loss = byId("suggest-loss").value.trim();
    report(0, "Starting…");
    const result = await runStudy({ kind: "tune", scenario, ...(loss && { max_loss: loss }) }, { lane: WORK, onUpdate });
    if (result) showResult(scenario, result);
  });
}

/** It stays on screen if the search is stopped. */
function showBest(scenario, { changes }) {
  const box = byId("suggestion");
  if (box.firstChild?.dataset.changes === JSON.stringify(changes)) return;
  const best = structuredClone(scenario);
  for (const [path, value] of Object.entries(changes)) best[path.split(".")[0]][path.split(".")[1]] = value;
  const apply = action("Use the best so far", () => load({ scenario, changes }, { cause: "edit" }));
  const parts = [
    differenceTable("Not yet checked on new seeds", ["Before", "Best so far"], scenario, best),
    element("div", { class: "tools" }, apply),
  ];
  box.replaceChildren(element("div", { class: "stack", "data-changes": JSON.stringify(changes) }, parts));
}

function showResult(scenario, result) {
  const improved = result.status === "improved";
  const names = ["Before", improved ? "Suggested" : "Best found"];
  const stale = callout("warn", "");
  const buttons = improved && applyButtons(scenario, result);
  const verdict = callout(TONES[result.status], result.message);
  verdict.role = "status";
  const parts = [
    verdict,
    stale,
    buttons?.row,
    result.tuned && evidence(names, [result.baseline, result.tuned], scenario),
    result.tuned && seedStrips(names, [result.baseline, result.tuned], scenario),
    improved && differenceTable("What changes", names, scenario, result.scenario),
    improved && help(CAVEAT),
  ];
  byId("suggestion").replaceChildren(...parts.filter(Boolean));
  refresh = () => {
    const outdated = isOutdated(scenario, result);
    const consequence = improved ? " Applying the suggestion brings the earlier ones back." : "";
    setText(stale, outdated ? `The settings have changed since this search.${consequence}` : "");
    if (buttons) buttons.refresh();
  };
  refresh();
}

function isOutdated(scenario, { changes }) {
  return differing(scenario, currentScenario(), [...Object.keys(changes ?? {}), ...IMMATERIAL]).length > 0;
}

function applyButtons(scenario, result) {
  let before = null;
  const isApplied = () => differing(result.scenario, currentScenario(), IMMATERIAL).length === 0;
  const toggle = () => {
    if (isApplied()) return load(before ? { link: before.link } : { scenario }, { cause: "edit" });
    before = currentSnapshot();
    const start = isOutdated(scenario, result) ? scenario : before.scenario;
    return load({ scenario: start, changes: result.changes }, { cause: "edit" });
  };
  const apply = action("Apply", toggle, "primary");
  const compare = action("Compare all metrics", () => openView("compare"));
  const download = action("Download TOML", () => saveScenario(result.scenario, "toml"));
  return {
    row: element("div", { class: "tools" }, apply, download, compare),
    refresh() {
      setText(apply, isApplied() ? "Take it back" : "Apply");
      apply.classList.toggle("primary", !isApplied());
      compare.hidden = !isApplied();
    },
  };
}

function evidence(names, reports, scenario) {
  const time = (value) => (value == null ? "–" : timeText(Number(value.toPrecision(4)), scenario));
  const range = ({ low, high }) => `${Math.floor(100 * low)} to ${Math.ceil(100 * high)} %`;
  const rows = [
    ["Settled", ...reports.map(({ settled, runs }) => `${settled} of ${runs}`)],
    ["Reliability (95 % CI)", ...reports.map(range)],
    ["Median settling time", ...reports.map((report) => time(report.settling_time))],
    ["Slowest", ...reports.map((report) => time(report.slowest))],
  ];
  return table(`On ${reports[0].runs} seeds that the search never used`, ["Measure", ...names], rows);
}

/** A dot for each seed's settling time, which shows the spread that a median hides. */
function seedStrips(names, reports, scenario) {
  const longest = Math.max(...reports.flatMap((report) => report.settling_times));
  if (!longest) return null;
  const strips = reports.flatMap(({ settling_times: times }, i) => {
    const dots = times
      .filter((time) => time != null)
      .map((time, k) => element("i", { style: `left: ${(100 * time) / longest}%; top: ${20 + 15 * (k % 5)}%` }));
    return [element("span", {}, names[i]), element("div", { class: "strip" }, dots)];
  });
  const ends = ["0", "settling time of each seed", timeText(longest, scenario)].map((text) =>
    element("span", {}, text),
  );
  const attributes = { class: "seed-strips help", role: "img", "aria-label": "The settling time of each seed" };
  return element("div", attributes, strips, element("div", { class: "strip-ends" }, ends));
}

export function setUp() {
  onScenario(() => byId("view-suggest").hidden || refresh());
  return loadStyle("tune/suggest.css");
}

export const show = () => refresh();
