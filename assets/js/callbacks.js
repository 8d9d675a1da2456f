// Carries Dash's callbacks to the server as patiently as any other request, and tells when none is left.

import { importModule } from "./actions.js";
import { setBusy } from "./busy.js";
import { Refusal, request } from "./http.js";
import { showError } from "./notice.js";
import { topic } from "./topic.js";

const ROUTE = "_dash-update-component";
const QUIET_MS = 15;
const idle = topic();
let working = false;
let quiet = 0;
/** @type {Promise<unknown>} */
let lastTurn = Promise.resolve();

export const callbacksAreIdle = () => !working;
export const onCallbacksIdle = idle.listen;

/**
 * @param {string} body
 * @param {Promise<unknown>} earlier The request before this one, whose calls to the page come first.
 */
async function answer(body, earlier) {
  try {
    const bytes = await request(ROUTE, { body: JSON.parse(body), binary: true });
    if (bytes.byteLength === 0) return new Response(null, { status: 204 });
    const { sideUpdate: { "page-calls": calls, ...sideUpdate } = {}, ...rest } = await new Response(
      bytes,
    ).json();
    if (calls) await earlier;
    for (const [action, ...values] of calls?.data ?? []) {
      const [path, name] = action.split("#");
      (await importModule(path))[name](...values);
    }
    return Response.json({ ...rest, sideUpdate });
  } catch (error) {
    if (error instanceof Refusal) showError(error.message);
    else reportError(error);
    return new Response(null, { status: 204 });
  }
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
    setBusy("callbacks", false);
    idle.emit();
  }, QUIET_MS);
}
