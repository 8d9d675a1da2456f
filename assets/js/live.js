// Keeps the open tab's Stores up to date with the scenario, the run and its jobs: see components/tabs/feeds.py.

import { setBusy } from "./busy.js";
import { callbacksAreIdle, expectCallbacks, onCallbacksIdle } from "./callbacks.js";
import { setProps } from "./dom.js";
import { cancel, runOnServer, runStudy, runTask } from "./jobs.js";
import { showError } from "./notice.js";
import { currentRun, onRun, rerun } from "./runs.js";
import { currentScenario, onScenario } from "./store.js";

/** @typedef {{ kind: string, body: any, note?: unknown, search?: any }} Order */

const MOST_RESTARTS = 3;
const KEEPS_LOSING = "The server keeps losing this result. Try again, or tell whoever runs it.";
/** @type {Map<string, any>} The latest data of each Store; "scenario" and "run" serve every tab. */
const latest = new Map();
/** @type {Map<string, any>} */
const delivered = new Map();
/** @type {Map<string, Order>} */
const orders = new Map();
/** @type {Record<string, string[]>} */
const openStores = {};
/** @type {Map<string, number[]>} For each Store, since a restart of the server loses all of a tab's at once. */
const restarts = new Map();

/** @param {string} store */
const dataFor = (store) => latest.get(store.replace(/^.*-live-/, "")) ?? null;

/**
 * The data that these Stores should start with.
 * @param {string[]} stores
 */
export function firstData(stores) {
  for (const store of stores) delivered.set(store, dataFor(store));
  return Object.fromEntries(stores.map((store) => [store, dataFor(store)]));
}

/** @param {string[]} stores Those of the open tab. A hidden tab costs nothing, and catches up when it is shown. */
export function feedStores(stores, place = "tab") {
  openStores[place] = stores;
  deliver();
}

// One round of callbacks at a time, so that a drag never queues up work.
function deliver() {
  if (!callbacksAreIdle()) return;
  const stale = Object.values(openStores)
    .flat()
    .filter((store) => delivered.get(store) !== dataFor(store));
  if (stale.length > 0) expectCallbacks();
  for (const [store, data] of Object.entries(firstData(stale))) setProps(store, { data });
}

/** @param {string} store @param {unknown} data */
function publish(store, data) {
  latest.set(store, data);
  deliver();
}

/** @param {string} store @param {Order} order */
export async function startJob(store, order) {
  const { kind, body, note, search = {} } = order;
  orders.set(store, order);
  let reported = "";
  /** @param {{ id?: string, state: string, progress?: number, error?: string }} status */
  const report = ({ id, state, progress, error }) => {
    if (orders.get(store) !== order || reported === `${state} ${progress}`) return;
    reported = `${state} ${progress}`;
    publish(store, { id, state, progress, error, note, ...(kind === "run" && { scenario: body }) });
  };
  // A study takes long, and is meant to be watched and stopped.
  if (kind !== "study") setBusy(store, true);
  const options = { lane: store, onUpdate: report };
  const slow = setTimeout(() => reported || report({ state: "queued" }), kind === "study" ? 0 : 200);
  try {
    if (kind === "study") await runStudy(body, options);
    else if (kind === "run") await runOnServer(body, { ...options, search });
    else await runTask(kind, body, { ...options, search });
  } catch (error) {
    report({ state: "failed", error: error instanceof Error ? error.message : String(error) });
  }
  clearTimeout(slow);
  if (orders.get(store) === order) setBusy(store, false);
}

/** @param {string} store @param {Order} order Dropped if the latest order has the same note. */
export function needJob(store, order) {
  if (JSON.stringify(orders.get(store)?.note) !== JSON.stringify(order.note)) startJob(store, order);
}

/** @param {string} store */
export function stopJob(store) {
  cancel(store);
  const status = latest.get(store);
  if (["queued", "running"].includes(status?.state)) publish(store, { ...status, state: "stopped" });
}

/**
 * For a result that the server's cache has lost.
 * @param {string} store
 */
export function startAgain(store) {
  const recent = (restarts.get(store) ?? []).filter((time) => time > Date.now() - 10_000);
  const order = orders.get(store);
  if (recent.length >= MOST_RESTARTS) {
    if (order) publish(store, { state: "failed", error: KEEPS_LOSING, note: order.note });
    else showError(KEEPS_LOSING);
    return;
  }
  restarts.set(store, [...recent, Date.now()]);
  if (order) startJob(store, { ...order });
  else rerun();
}

function publishRun() {
  const run = currentRun();
  if (run?.state === "done") publish("run", { id: run.id, scenario: run.scenario });
}

export function followLive() {
  const publishScenario = () => publish("scenario", currentScenario());
  publishScenario();
  publishRun();
  onScenario(publishScenario);
  onRun(publishRun);
  onCallbacksIdle(deliver);
}
