// The line above the charts: what the run is doing, how it ended, and what the theory expects.

import { byId, element, setText } from "./dom.js";
import { currentTrouble, onTrouble } from "./http.js";
import { settingText } from "./paths.js";
import { currentActivity, currentRun, onActivity } from "./runs.js";
import { currentSnapshot, onScenario } from "./store.js";

const OUTCOMES = {
  converged: ["good", "Converged"],
  not_converged: ["warn", "Not converged"],
  diverged: ["bad", "Diverged"],
};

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
  if (state === "done" && !run.summary.judged) return ["plain", "Not judged", run.summary.reason];
  if (state === "done") return [...OUTCOMES[run.summary.outcome], run.summary.reason + rounding(run)];
  if (run && !slow) return null;
  return ["plain", "Running", state === "queued" && slow ? "Waiting for a free worker…" : "Simulating…"];
}

function rounding({ scenario, summary }) {
  const moved = scenario.plant.delays.some((delay, i) => Math.abs(delay - summary.delays[i]) > 1e-9 * delay);
  return moved ? ` The delays were rounded to whole samples: ${settingText(summary.delays)}.` : "";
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

function showWarnings({ warnings }) {
  const box = byId("warnings");
  if (box.dataset.shown === warnings.join("\n")) return;
  box.dataset.shown = warnings.join("\n");
  const [first, ...others] = warnings.map((warning) => element("p", {}, warning));
  const more =
    others.length > 0 && element("details", {}, element("summary", {}, `${others.length} more`), others);
  box.replaceChildren(...[first, more].filter(Boolean));
}

export function followStatus() {
  onActivity(showActivity);
  onTrouble(showActivity);
  onScenario(showWarnings);
  showActivity();
  if (currentSnapshot()) showWarnings(currentSnapshot());
}
