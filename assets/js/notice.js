// One message at a time at the foot of the page, for whatever has no field to stand beside.

import { element, whenPresent } from "./dom.js";
import { onRefusal, onScenario } from "./store.js";

const NOTE_MS = 7000;
let timer;

async function show(message, kind) {
  const notice = await whenPresent("#notice");
  const dismiss = () => notice.replaceChildren();
  const close = {
    class: "button quiet small",
    "data-icon": "close",
    "aria-label": "Dismiss",
    click: dismiss,
  };
  notice.dataset.kind = kind;
  notice.replaceChildren(element("span", {}, message), element("button", close));
  clearTimeout(timer);
  if (kind === "note") timer = setTimeout(dismiss, NOTE_MS);
}

export const showNote = (message) => show(message, "note");
/** Stays until it is dismissed, or the user's next change goes through. */
export const showError = (message) => show(message, "error");

const clearError = () => document.querySelector("#notice[data-kind=error]")?.replaceChildren();

// Before the address is read, since a damaged link's error must outlast the scenario that replaces it.
addEventListener("popstate", clearError);
onScenario(({ note }, { cause }) => {
  if (cause !== "address" && cause !== "display") clearError();
  if (note && cause === "edit") showNote(note);
});

// Refused edits are shown beside their fields; these are links and files.
onRefusal((refusal, paths) => paths.length === 0 && showError(refusal.message));
