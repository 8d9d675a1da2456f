// The previous run: the last finished one that the user rested on, not each step of a drag.

import { inputCount } from "../paths.js";
import { currentRun } from "../runs.js";
import { currentSnapshot, onScenario } from "../store.js";
import { topic } from "../topic.js";

const changed = topic();
let before = currentSnapshot();
let ghost = null;

export const previousRun = () => ghost;
export const onGhost = changed.listen;

/** Whether runs of these two scenarios make sense on the same axes. */
export function shareAxes(first, second) {
  const family = ({ plant }) => (plant.kind === "formula" ? "quadratic" : plant.kind);
  return [inputCount, family, ({ labels }) => labels.time].every((read) => read(first) === read(second));
}

const mapOf = ({ plant }) => JSON.stringify([plant.kind, plant.H, plant.formula]);

onScenario((snapshot, { cause, merged }) => {
  const left = before;
  before = snapshot;
  if (snapshot.key === left.key) return;
  const run = currentRun();
  if (!merged && run?.state === "done" && run.snapshot.key === left.key) ghost = run;
  const anotherPlant = cause === "load" && mapOf(snapshot.scenario) !== mapOf(left.scenario);
  if (ghost && (anotherPlant || !shareAxes(ghost.scenario, snapshot.scenario))) ghost = null;
  changed.emit();
});
