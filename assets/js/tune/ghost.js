// The previous run: the last finished one that the user rested on, not each step of a drag.

import { currentRun } from "../runs.js";
import { withStorage } from "../storage.js";
import { currentSnapshot, onScenario } from "../store.js";

const KEY = "esc-workbench-previous-run";
let before = currentSnapshot();
let ghost = null;

export const previousRun = () => ghost;

/** The previous run's link, also after a reload. */
export function previousLink() {
  const kept = withStorage((storage) => JSON.parse(storage.getItem(KEY)), "sessionStorage");
  return ghost?.snapshot.link ?? (kept?.next === currentSnapshot().key ? kept.link : null);
}

onScenario((snapshot, { cause, merged }) => {
  const left = before;
  before = snapshot;
  if (snapshot.key === left.key) return;
  const run = currentRun();
  if (!merged && run?.state === "done" && run.snapshot.key === left.key) ghost = run;
  // A preset, a file or a lesson is a fresh start, not a step from the last run.
  const freshStart = cause === "load" || (cause === "address" && snapshot.scenario.name !== left.scenario.name);
  if (ghost && (freshStart || ghost.snapshot.axes !== snapshot.axes)) ghost = null;
  const kept = JSON.stringify({ link: ghost?.snapshot.link, next: snapshot.key });
  withStorage((storage) => storage.setItem(KEY, kept), "sessionStorage");
});
