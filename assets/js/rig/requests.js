// Sends the operator's requests. The password stays in this module until Lock or a reload.

import { setBusy } from "../busy.js";
import { setProps, setText } from "../dom.js";
import { Refusal } from "../http.js";
import { topic } from "../topic.js";
import { allInTab, byId } from "./elements.js";
import { addressOf, ask } from "./server.js";

/** @typedef {{ rig?: string | null, access?: string, actions?: string[] }} Target */

const UNKNOWN_FATE = "The request may not have arrived, and is not sent again. Watch the list below.";
const FORBIDDEN = 403;
const sent = topic();
/** @type {{ password: string, token: string } | null} */
let credentials = null;
/** @type {Target} */
let target = {};

export const onSent = sent.listen;

/** @param {Target} shown The rig on screen, and what may be asked of it. Empty while that is not known. */
export function aimAt(shown) {
  target = shown;
  const controls = byId("rig-controls");
  if (shown.access) {
    controls.dataset.access = shown.access === "password" && credentials ? "unlocked" : shown.access;
  }
  const isAllowed = ["open", "unlocked"].includes(controls.dataset.access ?? "");
  for (const button of allInTab("[data-request]")) {
    button.ariaDisabled = String(!(isAllowed && shown.actions?.includes(button.dataset.request ?? "")));
  }
}

/** What was typed for one rig must not be sent to the next. */
export function clearForms(within = byId("rig-forms")) {
  for (const box of within.querySelectorAll("input")) setProps(box.id, { value: "" });
  setText(byId("rig-refusal"), "");
}

export function lock() {
  credentials = null;
  aimAt(target);
  byId("rig-password").focus();
}

/**
 * Resolves to the answer, or to null once the refusal is on screen.
 * @param {string} route
 * @param {object} body
 */
async function post(route, body) {
  setText(byId("rig-refusal"), "");
  setBusy("rig request", true);
  try {
    return await ask(addressOf(route), body);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const isUnsure = error.status === 0 && route === "request";
    setText(byId("rig-refusal"), isUnsure ? `${error.message} ${UNKNOWN_FATE}` : error.message);
    if (error.status === FORBIDDEN) lock();
    return null;
  } finally {
    setBusy("rig request", false);
  }
}

async function unlock() {
  const password = /** @type {HTMLInputElement} */ (byId("rig-password")).value;
  const answer = await post("unlock", { password });
  if (!answer) return;
  credentials = { password, token: answer.token };
  setProps("rig-password", { value: "" });
  aimAt(target);
  byId("rig-lock").focus();
}

/**
 * Resolves to whether the journal has the request.
 * @param {HTMLElement} button
 * @param {Record<string, unknown>} values
 */
export async function press(button, values = {}) {
  if (button.ariaDisabled !== "false") return false;
  const request = { rig: target.rig, action: button.dataset.request, arguments: values };
  const answer = await post("request", { ...request, ...credentials });
  sent.emit();
  return answer !== null;
}

/** @param {SubmitEvent} event */
export async function submit(event) {
  event.preventDefault();
  const form = /** @type {HTMLFormElement} */ (event.target);
  if (form.id === "rig-unlock") return unlock();
  const typed = new FormData(form);
  const values = [...typed.keys()].map((key) => [key, typed.getAll(key).map((text) => `${text}`.trim())]);
  const button = /** @type {HTMLElement} */ (form.querySelector("[data-request]"));
  if (![...typed.values()].some(Boolean)) return setText(byId("rig-refusal"), "Type a value first.");
  if (await press(button, Object.fromEntries(values))) clearForms(form);
}
