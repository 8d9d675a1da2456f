// The previous run: the last finished one that the user rested on, not each step of a drag.

import { inputCount } from "../paths.js";
import { currentRun } from "../runs.js";
import { currentSnapshot, onScenario } from "../store.js";

let before = currentSnapshot();
let ghost = null;

export const previousRun = () => ghost;

/** Whether runs of these two scenarios make sense on the same axes. */
export function shareAxes(first, second) {
  const family = ({ plant }) => currentSnapshot().parts.families[plant.kind];
  return [inputCount, family, ({ labels }) => labels.time].every((read) => read(first) === read(second));
}

onScenario((snapshot, { cause, merged }) => {
  const left = before;
  before = snapshot;
  if (snapshot.key === left.key) return;
  const run = currentRun();
  if (!merged && run?.state === "done" && run.snapshot.key === left.key) ghost = run;
  // A preset, a file or a lesson is a fresh start, not a step from the last run.
  const freshStart = cause === "load" || (cause === "address" && snapshot.scenario.name !== left.scenario.name);
  if (ghost && (freshStart || !shareAxes(ghost.scenario, snapshot.scenario))) ghost = null;
});
