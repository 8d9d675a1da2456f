// Keeps the scenario in the address bar, so that reload, back and a copied link all give the same run.

import { setBusy } from "./busy.js";
import { currentSnapshot, load, onScenario } from "./store.js";
import { topic } from "./topic.js";

// Browsers refuse more than about three changes of address a second.
const REST_MS = 350;
let resting = false;
let navigating = 0;
const arrived = topic();

/** Calls `listener()` after Back, Forward or a pasted link, once the address's scenario is on the page. */
export const onAddress = arrived.listen;
export const fromAddress = (name) => new URLSearchParams(location.search).get(name);

/** Keeps a view's choice in the address, so that a link opens on it. Null takes it out; Back undoes a `step`. */
export function keepInAddress(name, value, step = false) {
  if (value === fromAddress(name)) return;
  // One view's choices mean nothing to another.
  const search = new URLSearchParams(name === "view" ? "" : location.search);
  if (value === null) search.delete(name);
  else search.set(name, value);
  if (!navigating) write("replaceState");
  history[step ? "pushState" : "replaceState"](history.state, "", Object.assign(new URL(location), { search }));
}

const linkInAddress = () => location.hash.slice(1);

// Each entry of the history keeps what Reset goes back to. A link from elsewhere has no such state.
function write(method) {
  const { link, origin } = currentSnapshot();
  if (link !== linkInAddress()) history[method]({ origin }, "", `#${link}`);
  else if (origin !== history.state?.origin) history.replaceState({ origin }, "");
}

function record(snapshot, { cause, merged }) {
  // The address is ahead of the page.
  if (navigating) return;
  if (cause === "address" || cause === "display") return write("replaceState");
  if (merged && resting) return;
  write(merged ? "replaceState" : "pushState");
  if (resting) return;
  resting = true;
  setBusy("address", true);
  setTimeout(() => {
    resting = false;
    if (!navigating) write("replaceState");
    setBusy("address", false);
  }, REST_MS);
}

async function read() {
  const link = linkInAddress();
  const origin = history.state?.origin;
  const there = !navigating && link === currentSnapshot()?.link && origin === currentSnapshot().origin;
  navigating++;
  setBusy("navigation", true);
  if (!there) await load(link ? { link } : {}, { cause: "address", origin });
  // A damaged link leaves the work in place, if there is any.
  if (link && !currentSnapshot()) await load({}, { cause: "address" });
  if (--navigating > 0) return;
  if (currentSnapshot()) write("replaceState");
  arrived.emit();
  setBusy("navigation", false);
}

/** Loads the scenario in the address, or the opening one, and follows both from then on. */
export function followAddress() {
  onScenario(record);
  // Not hashchange, which is left out when the view changes too.
  addEventListener("popstate", read);
  return read();
}
