// The previous run: the last finished one that the user rested on, not each step of a drag.

import { currentRun } from "../runs.js";
import { currentSnapshot, onScenario } from "../store.js";

let before = currentSnapshot();
let ghost = null;

export const previousRun = () => ghost;

onScenario((snapshot, { cause, merged }) => {
  const left = before;
  before = snapshot;
  if (snapshot.key === left.key) return;
  const run = currentRun();
  if (!merged && run?.state === "done" && run.snapshot.key === left.key) ghost = run;
  // A preset, a file or a lesson is a fresh start, not a step from the last run.
  const freshStart = cause === "load" || (cause === "address" && snapshot.scenario.name !== left.scenario.name);
  if (ghost && (freshStart || ghost.snapshot.axes !== snapshot.axes)) ghost = null;
});
