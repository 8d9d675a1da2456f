// The line above the charts: what the run is doing, how it ended, and what the theory expects.

import { setBusy } from "./busy.js";
import { byId, element, setText } from "./dom.js";
import { Refusal, currentTrouble, onTrouble, query } from "./http.js";
import { cancel, runStudy, runTask } from "./jobs.js";
import { currentActivity, currentRun, onActivity } from "./runs.js";
import { currentSnapshot, edit, onScenario } from "./store.js";

/** [tone, badge, sentence], or null to leave the last verdict up while a quick run is on its way. */
function verdict() {
  const { state, slow, error } = currentActivity();
  const run = currentRun();
  if (currentTrouble()) return ["warn", "Waiting", currentTrouble()];
  if (state === "failed") return ["bad", "Failed", run ? `${error} The charts show an earlier run.` : error];
  if (state === "stopped") {
    const mine = run?.snapshot.key === currentSnapshot().key;
    return ["plain", "Stopped", mine ? "The charts show the run so far." : "This run has not been drawn."];
  }
  if (state === "done") return [...run.badge, run.summary.reason + run.snapshot.rounding];
  if (run && !slow) return null;
  return ["plain", "Running", state === "queued" && slow ? "Waiting for a free worker…" : "Simulating…"];
}

function showActivity() {
  const { state, slow, progress } = currentActivity();
  const long = Boolean(slow) && (state === "queued" || state === "running");
  const hadFocus = [byId("stop"), byId("rerun")].includes(document.activeElement);
  byId("progress").hidden = byId("stop").hidden = !long;
  byId("progress").value = progress ?? 0;
  byId("rerun").hidden = state !== "stopped" && state !== "failed";
  if (hadFocus) byId(long ? "stop" : "rerun").focus();
  const said = verdict();
  if (!said) return;
  byId("badge").dataset.tone = said[0];
  setText(byId("badge"), said[1]);
  setText(byId("verdict"), said[2]);
}

const WARNINGS = "warnings";
let warnedOf = null;

/** A snapshot has no warnings if they are slow to work out. A worker then does, while the last ones are dimmed. */
async function followWarnings({ warnings, scenario, key }) {
  if (key === warnedOf) return;
  warnedOf = key;
  setBusy(WARNINGS, true);
  if (warnings) cancel(WARNINGS);
  else byId("warnings").ariaBusy = true;
  const found = warnings ?? (await computeWarnings(scenario));
  if (!found || key !== warnedOf) return;
  showWarnings(found);
  byId("warnings").ariaBusy = null;
  setBusy(WARNINGS, false);
}

/** Resolves to null if a later scenario has taken over. */
async function computeWarnings(scenario) {
  try {
    const messages = (await runTask(WARNINGS, { scenario }))?.result ?? null;
    return messages?.length ? await query("on-screen", { messages }) : messages;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return [`The theory's warnings could not be worked out. ${error.message}`];
  }
}

function showWarnings(warnings) {
  const box = byId("warnings");
  if (box.dataset.shown === warnings.join("\n")) return;
  box.dataset.shown = warnings.join("\n");
  const [first, ...others] = warnings.map((warning) => element("p", {}, warning));
  const more =
    others.length > 0 && element("details", {}, element("summary", {}, `${others.length} more`), others);
  box.replaceChildren(...[first, more].filter(Boolean));
}

const ADVICE = "advice";
// Remedies are looked for once the sliders have rested this long, and unasked only for runs of up to this size.
const REST_MS = 1200;
const MOST_SAMPLES_UNASKED = 2e6;
let advised = null;
let restTimer;

/** The study that would mend the run on screen, or null. A lesson that is still open gets no help. */
function wantedAdvice() {
  const run = currentRun();
  if (currentActivity().state !== "done" || run.snapshot.key !== currentSnapshot().key) return null;
  const { settling_time: settled, judged, goal_in_doubt: doubt } = run.summary;
  if (document.body.dataset.lesson === "open" || !(doubt || (judged && settled === null))) return null;
  const study = { kind: "advise", scenario: run.scenario };
  if (!byId("sidebar").classList.contains("limited")) return study;
  const only = [...byId("panel-main").querySelectorAll("[data-control]")].map((each) => each.dataset.control);
  return only.length > 0 ? { ...study, only } : null;
}

function followAdvice() {
  const study = wantedAdvice();
  const name = study && `${currentSnapshot().key} ${study.only}`;
  if (name === advised) return;
  advised = name;
  clearTimeout(restTimer);
  cancel(ADVICE);
  showRemedies();
  if (!study) return;
  const { duration, dt } = study.scenario.run;
  if (duration / dt <= MOST_SAMPLES_UNASKED) restTimer = setTimeout(seekRemedies, REST_MS, study);
  else showRemedies(smallButton("Look for remedies", () => seekRemedies(study)));
}

const smallButton = (label, click, more = {}) =>
  element("button", { type: "button", class: "button small", click, ...more }, label);
const aside = (text) => element("span", { class: "help" }, text);

function showRemedies(...parts) {
  if (byId("remedies").contains(document.activeElement)) byId("undo").focus();
  byId("remedies").replaceChildren(...parts);
}

async function seekRemedies(study) {
  let shown = null;
  const onUpdate = ({ result }) => {
    const { remedies = [], message = "Trying remedies." } = result ?? {};
    const now = remedies.length || message;
    if (now === shown) return;
    const buttons = remedies.map(({ label, effect, text, changes }) =>
      element("span", { class: "remedy" }, smallButton(label, () => edit(changes), { title: text }), aside(effect)),
    );
    // Later remedies join the list, so that none moves from under the pointer.
    if (typeof shown === "number") byId("remedies").append(...buttons.slice(shown));
    else showRemedies(...(buttons.length > 0 ? buttons : [aside(message)]));
    shown = now;
  };
  onUpdate({});
  try {
    await runStudy(study, { lane: ADVICE, onUpdate });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    showRemedies(aside(`No remedies were tried. ${error.message}`));
  }
}

export function followStatus() {
  onActivity(followAdvice);
  onScenario(followAdvice);
  const narrowing = new MutationObserver(followAdvice);
  narrowing.observe(document.body, { attributeFilter: ["data-lesson"] });
  narrowing.observe(byId("panel-main"), { childList: true });
  followAdvice();
  onActivity(showActivity);
  onTrouble(showActivity);
  onScenario(followWarnings);
  showActivity();
  if (currentSnapshot()) followWarnings(currentSnapshot());
}
