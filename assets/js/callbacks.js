// Carries Dash's callbacks to the server as patiently as any other request, and tells when none is left.
// It also hides what a failed callback had drawn before, which would pass for its result.

import { importModule } from "./actions.js";
import { setBusy } from "./busy.js";
import { Refusal, request } from "./http.js";
import { showError } from "./notice.js";
import { topic } from "./topic.js";

const ROUTE = "_dash-update-component";
const QUIET_MS = 15;
const idle = topic();
/** @type {(() => void)[]} What to do once no callback is left. */
const drawn = [];
let working = false;
let quiet = 0;
/** @type {Promise<unknown>} */
let lastTurn = Promise.resolve();

export const callbacksAreIdle = () => !working;
export const onCallbacksIdle = idle.listen;

/** @typedef {{ id: unknown, property: string }} Output */

let requests = 0;
/** @type {Map<unknown, number>} For each hidden output, the last request that is too old to bring it back. */
const stale = new Map();
/** @type {Map<string, string>} The message of each callback whose latest call failed. */
const failures = new Map();

/** A chart is hidden with its keys and captions. @param {unknown} id @param {boolean} hidden */
function setHidden(id, hidden) {
  const output = document.getElementById(String(id));
  (output?.closest(".result") ?? output)?.toggleAttribute("data-stale", hidden);
}

/** Hides these outputs until a later call of their callback succeeds. @param {unknown[]} ids */
export function hideStale(ids) {
  for (const id of ids) {
    stale.set(id, requests);
    setHidden(id, true);
  }
}

/** Of a failed callback's outputs, hides the charts and texts, but no control. @param {Output[]} outputs */
export function hideResults(outputs) {
  const CONTROLS = "button, input, select, textarea, a";
  /** @param {Output} output */
  const isResult = ({ id, property }) => {
    const shown = document.getElementById(String(id));
    if (!shown?.matches(".view *")) return false;
    if (property === "figure") return true;
    return property === "children" && !shown.matches(CONTROLS) && !shown.querySelector(CONTROLS);
  };
  hideStale(outputs.filter(isResult).map(({ id }) => id));
}

/** @param {Output[]} outputs @param {number} number That of the request which has drawn them. */
function showAgain(outputs, number) {
  for (const { id } of outputs) {
    if (number > (stale.get(id) ?? Infinity) && stale.delete(id)) setHidden(id, false);
  }
}

/**
 * @param {string} text
 * @param {Promise<unknown>} earlier The request before this one, whose calls to the page come first.
 */
async function answer(text, earlier) {
  const body = JSON.parse(text);
  const outputs = [body.outputs ?? []].flat(2);
  const number = ++requests;
  try {
    const bytes = await request(ROUTE, { body, binary: true });
    const answered = bytes.byteLength > 0 ? await new Response(bytes).json() : {};
    const { sideUpdate: { "page-calls": calls, ...sideUpdate } = {}, ...rest } = answered;
    if (calls) await earlier;
    for (const [action, ...values] of calls?.data ?? []) {
      const [path, name] = action.split("#");
      (await importModule(path))[name](...values);
    }
    // Once Dash has drawn the answer, or the old picture would show for a moment.
    if (!calls?.waiting && stale.size > 0) drawn.push(() => showAgain(outputs, number));
    if (failures.has(body.output)) withdrawError(failures.get(body.output));
    failures.delete(body.output);
    if (bytes.byteLength > 0) return Response.json({ ...rest, sideUpdate });
  } catch (error) {
    hideResults(outputs);
    if (error instanceof Refusal) {
      failures.set(body.output, error.message);
      showError(error.message);
    } else reportError(error);
  }
  return new Response(null, { status: 204 });
}

/** @param {string | undefined} message */
function withdrawError(message) {
  const notice = document.getElementById("notice");
  if (notice?.firstChild?.textContent === message) notice?.replaceChildren();
}

export function followCallbacks() {
  // Dash has no hook for how it sends, and gives up at the first lost connection.
  const send = window.fetch;
  window.fetch = (address, options) => {
    if (!String(address).includes(ROUTE) || new Headers(options?.headers).has("X-ESC-Client")) {
      return send(address, options);
    }
    const answered = answer(String(options?.body), lastTurn);
    lastTurn = Promise.all([lastTurn, answered]).then(() => {});
    return answered;
  };
  const [store] = window.dash_stores;
  store.subscribe(() => {
    if (working === store.getState().isLoading) return;
    working = !working;
    expectCallbacks();
  });
}

/** Dash starts a callback, and draws what one returned, a moment after the change that calls for it. */
export function expectCallbacks() {
  setBusy("callbacks", true);
  clearTimeout(quiet);
  quiet = setTimeout(() => {
    if (working) return;
    for (const action of drawn.splice(0)) action();
    setBusy("callbacks", false);
    idle.emit();
  }, QUIET_MS);
}
