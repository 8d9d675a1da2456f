// Work on the server's workers: submit it, poll it, and submit it again if it gets lost.
//
// Every job has a lane. A new job on a lane replaces the one before, whose promise then resolves to null.
// A job that fails, or is refused, throws a Refusal.

import { Refusal, pause, request, urlOf } from "./http.js";
import { appendRows, decodeRows } from "./rows.js";

const MOST_RESUBMISSIONS = 5;
const lanes = new Map();
let sequence = 0;

/**
 * Resolves to { scenario, state, progress, summary, count, signals, time }, and passes the same to
 * `onUpdate` as the rows arrive. `window` is [t0, t1]; `spans` names the signals that get an envelope.
 */
export function runScenario(scenario, { lane, signals, window, spans, onUpdate }) {
  const search = new URLSearchParams({ ...(window && { window }), ...(spans && { spans }) });
  const names = [...new Set(["time", ...signals])].join(",");
  let run;
  return follow("api/runs", search, scenario, { lane, onUpdate, rest: 12 }, async (path, signal) => {
    // Another id means another version of the server, whose rows must not be joined to the old ones.
    if (run?.path !== path) run = { path, scenario, count: 0, signals: {} };
    const rows = `${path}/rows?from=${run.count}&signals=${names}&wait=1`;
    const buffer = await request(rows, { binary: true, signal });
    if (!buffer) return null;
    const { state, progress, summary, truth, badge, error, pause: quiet, count, signals: more } = decodeRows(buffer);
    const joined = appendRows(run.signals, more);
    const time = joined.time?.[0] ?? new Float64Array();
    run = { ...run, state, progress, summary, truth, badge, error, pause: quiet, count: run.count + count, signals: joined, time };
    return run;
  });
}

/** As runScenario, but the rows stay on the server, for a callback to read. */
export function runOnServer(scenario, { lane, search, onUpdate }) {
  const poll = (path, signal) => request(`${path}?wait=1`, { signal });
  return follow("api/runs", new URLSearchParams(search), scenario, { lane, onUpdate, rest: 20 }, poll);
}

/** Resolves to the study's result. `onUpdate` gets { state, progress, result } as the snapshots arrive. */
export async function runStudy(study, { lane, onUpdate }) {
  const poll = (path, signal) => request(path, { signal });
  return (await follow("api/studies", "", study, { lane, onUpdate, rest: 250 }, poll))?.result ?? null;
}

/** Resolves to { result, fileUrl }. `body` is a Blob or JSON; `search` is anything URLSearchParams takes. */
export async function runTask(name, body, { lane = name, search = "", onUpdate } = {}) {
  const poll = async (path, signal) => {
    const status = await request(`${path}?wait=1`, { signal });
    return status && { ...status, fileUrl: urlOf(`${path}/file`) };
  };
  return follow(`api/tasks/${name}`, new URLSearchParams(search), body, { lane, onUpdate, rest: 20 }, poll);
}

/** Stops a lane's job here and, unless someone else wants it, on the server. */
export function cancel(lane) {
  const job = lanes.get(lane);
  if (!job) return;
  lanes.delete(lane);
  job.withdrawn = true;
  job.abort();
  if (job.path) withdraw(job.path);
}

// The server drops a job that nobody polls, so a withdrawal that fails does no harm.
function withdraw(path) {
  request(path, { method: "DELETE", signal: AbortSignal.timeout(1) }).catch(() => {});
}

async function follow(route, search, body, { lane, onUpdate, rest }, poll) {
  lanes.get(lane)?.abort();
  const job = new AbortController();
  const { signal } = job;
  lanes.set(lane, job);
  const began = performance.now();
  try {
    for (let losses = 0; losses <= MOST_RESUBMISSIONS; losses++) {
      const headers = { "X-ESC-Lane": lane, "X-ESC-Sequence": ++sequence };
      const ticket = await request(`${route}?${search}`, { body, headers, signal });
      job.path = ticket && `${route.split("/", 2).join("/")}/${ticket.id}`;
      if (job.withdrawn && job.path) withdraw(job.path);
      while (!signal.aborted) {
        const status = await poll(job.path, signal).catch(lostIfUnknown);
        if (signal.aborted || status.state === "cancelled") break;
        if (status.state === "failed") throw new Refusal(status.error);
        status.id = ticket.id;
        onUpdate?.(status);
        if (status.state === "done") return status;
        const age = performance.now() - began;
        const own = age > 200 || rest > 100 ? Math.max(rest, Math.min(age / 20, 250)) : 0;
        const wait = Math.max(own, (status.pause ?? 0) * 1000);
        if (wait > 0) await pause(wait, signal);
      }
      if (signal.aborted) return null;
      await pause(200 * losses, signal);
    }
    throw new Refusal("The server keeps losing this job. Try again, or tell whoever runs the server.");
  } catch (error) {
    if (signal.aborted) return null;
    throw error;
  } finally {
    if (lanes.get(lane) === job) lanes.delete(lane);
  }
}

function lostIfUnknown(error) {
  if (error.status === 404) return { state: "cancelled" };
  throw error;
}
