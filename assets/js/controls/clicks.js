// A button takes the scenario that is on screen, so its click waits until the server has checked every edit.

import { setBusy } from "../busy.js";
import { callbacksAreIdle, onCallbacksIdle } from "../callbacks.js";
import { byId } from "../dom.js";
import { showError } from "../notice.js";
import { pendingChanges } from "../store.js";
import { commitAll } from "./fields.js";

// These keep the scenario or pass it on, and must not do so while a box shows a value that was refused.
const KEEPING = ["copyLink", "openMenu", "pinCurrent"].map((name) => `[data-action$="#${name}"]`).join();
const IN_A_TAB = ".view button.button:not(.quiet)";
const REFUSED = "A setting was refused. Correct it, or press Escape in its box, and try again.";
let isRepeating = false;
let held = 0;

/** @param {MouseEvent} event */
async function holdClick(event) {
  const button = event.target instanceof Element && event.target.closest(`${KEEPING}, ${IN_A_TAB}`);
  if (!(button instanceof HTMLElement)) return;
  if (!isRepeating) commitAll();
  const pending = isRepeating ? null : pendingChanges();
  const refused = button.matches(KEEPING) && document.querySelector("#sidebar [aria-invalid=true]");
  if (!pending && !refused) return;
  event.stopPropagation();
  if (pending) return repeatAfter(pending, button);
  if (refused instanceof HTMLElement) refused.focus();
  showError(REFUSED);
}

/** @param {Promise<unknown>} pending @param {HTMLElement} button */
async function repeatAfter(pending, button) {
  setBusy("click", ++held > 0);
  await pending;
  // A tab's callbacks get the new scenario only between two rounds of them.
  if (!button.matches(KEEPING) && !callbacksAreIdle()) await callbacksDone();
  isRepeating = true;
  (byId(button.id) ?? button).click();
  isRepeating = false;
  setBusy("click", --held > 0);
}

function callbacksDone() {
  return new Promise((resolve) => {
    const stop = onCallbacksIdle(() => resolve(stop()));
  });
}

export function holdClicks() {
  addEventListener("click", holdClick, { capture: true });
}
