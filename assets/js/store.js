// The one current scenario, with undo. The server checks every change, so what is here is always valid.
//
// A snapshot is what components/routes.py returns: { scenario, key, link, warnings, ... }. Never modify one.

import { setBusy } from "./busy.js";
import { Refusal, currentTrouble, request } from "./http.js";
import { runTask } from "./jobs.js";
import { topic } from "./topic.js";

const MOST_UNDO_STEPS = 200;
// Edits with one gesture's name that follow each other this closely are one step.
const GESTURE_MS = 900;
// A change of goal needs the optimum for both goals, and the cache may lose one.
const MOST_JOBS_FOR_AN_EDIT = 4;

const changed = topic();
const refused = topic();
const queue = [];
const past = [];
const future = [];
let present = null;
let lastGesture = { name: null, time: 0 };
let editFilter = null;
let display = "";
let optimumJobs = 0;

async function check(body) {
  const path = display ? `page/scenario?${new URLSearchParams({ display })}` : "page/scenario";
  for (let jobs = 0; jobs <= MOST_JOBS_FOR_AN_EDIT; jobs++) {
    const answer = await request(path, { body });
    if (!answer.needsOptimumOf) return answer;
    await runTask("optimum", { scenario: answer.needsOptimumOf }, { lane: "optimum-for-edit" });
  }
  throw new Refusal("The server keeps losing the plant's optimum. Try again.");
}

/** Has a worker find the optimum that scales the charts, and then has them described anew. */
async function fetchOptimum({ scenario, key }) {
  const busy = `optimum-${++optimumJobs}`;
  setBusy(busy, true);
  // If it fails, the dither goes on scaling the charts.
  const found = await runTask("optimum", { scenario }).catch(() => null);
  if (found && key === present.key) {
    enqueue({ cause: "display", followsJob: true }, () => checkAgain(present));
  }
  setBusy(busy, false);
}

export const currentSnapshot = () => present;
export const currentScenario = () => present?.scenario;
export const canUndo = () => past.length > 0;
export const canRedo = () => future.length > 0;

/** Resolves once every change made so far has been accepted or refused. Null if none is on its way. */
export const pendingChanges = () => queue.at(-1)?.done ?? null;

/** Calls `listener(snapshot, { cause, merged })`; the cause is "edit", "load", "address", "undo" or "display". */
export const onScenario = changed.listen;
/** Calls `listener(refusal, paths)` when a change to those paths is refused. */
export const onRefusal = refused.listen;

/** Whether an edit of this path is still on its way. */
export const isPending = (path) => queue.some((step) => step.changes && path in step.changes);

// Edits that the server has not yet seen are not in the address, so leaving would lose them.
addEventListener("beforeunload", (event) => {
  if (queue.length > 0 && currentTrouble()) event.preventDefault();
});

/** Changes settings, as Scenario.replace does. Resolves to the new snapshot, or to null if it is refused. */
export function edit(changes, { gesture = null } = {}) {
  const waiting = queue.length > 1 && queue.at(-1);
  if (gesture && waiting?.gesture === gesture) {
    waiting.changes = { ...waiting.changes, ...changes };
    return waiting.done;
  }
  return enqueue({ changes, gesture, cause: "edit", time: performance.now() }, async (step) => {
    const filtered = (await editFilter?.(step.changes, currentScenario())) ?? step.changes;
    return check({ scenario: currentScenario(), changes: filtered });
  });
}

/**
 * Replaces the scenario with { preset }, { scenario } or { link }, each with optional `changes`, or { file }.
 * The snapshot's `origin` is the link that Reset goes back to: its own, unless one is given.
 */
export function load(source, { cause = "load", origin } = {}) {
  const { file } = source;
  const send = file
    ? () => request(`page/open?${new URLSearchParams({ name: file.name, display })}`, { body: file })
    : () => check(source);
  return enqueue({ cause, origin }, send);
}

/** Has the charts described anew for the viewer's choices, which components/charts.py reads. */
export function showChartsAs(choices) {
  display = choices;
  return enqueue({ cause: "display" }, () => (present.display === display ? present : checkAgain(present)));
}

/** `filter(changes, scenario)` resolves to the changes to make instead. Null removes the filter. */
export function interceptEdits(filter) {
  editFilter = filter;
}

export const undo = () => enqueue({ cause: "undo" }, () => travel(past, future));
export const redo = () => enqueue({ cause: "undo" }, () => travel(future, past));

function travel(from, to) {
  if (from.length === 0) return present;
  to.push(present);
  const snapshot = from.pop();
  return snapshot.display === display ? snapshot : checkAgain(snapshot);
}

const checkAgain = async ({ scenario, origin }) => ({ ...(await check({ scenario })), origin });

function enqueue(step, send) {
  const before = queue.at(-1)?.done;
  queue.push(step);
  setBusy("edit", true);
  step.done = Promise.resolve(before).then(() => perform(step, send));
  return step.done;
}

async function perform(step, send) {
  try {
    const snapshot = await Promise.resolve()
      .then(() => send(step))
      .finally(() => queue.shift());
    adopt(snapshot, step);
    if (snapshot.lacksOptimum && !step.followsJob) fetchOptimum(snapshot);
    return snapshot;
  } catch (error) {
    if (error instanceof Refusal) refused.emit(error, Object.keys(step.changes ?? {}));
    else reportError(error);
    return null;
  } finally {
    setBusy("edit", queue.length > 0);
  }
}

function adopt(snapshot, { cause, gesture = null, time, origin }) {
  snapshot.origin ??= cause === "edit" ? present.origin : (origin ?? snapshot.link);
  const merged = gesture !== null && gesture === lastGesture.name && time - lastGesture.time < GESTURE_MS;
  const differs = present !== null && snapshot.link !== present.link;
  if (differs && cause !== "undo") {
    if (!merged) past.push(present);
    if (past.length > MOST_UNDO_STEPS) past.shift();
    future.length = 0;
  }
  if (differs) lastGesture = { name: gesture, time: performance.now() };
  present = snapshot;
  changed.emit(snapshot, { cause, merged });
}
