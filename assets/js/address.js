// Keeps the scenario in the address bar, so that reload, back and a copied link all give the same run.

import { setBusy } from "./busy.js";
import { currentSnapshot, load, onScenario } from "./store.js";

// Browsers refuse more than about three changes of address a second.
const REST_MS = 350;
let resting = false;
let navigating = 0;

const linkInAddress = () => location.hash.slice(1);

function write(method) {
  const { link } = currentSnapshot();
  if (link !== linkInAddress()) history[method](null, "", `#${link}`);
}

function record(snapshot, { cause, merged }) {
  if (cause === "address") return write("replaceState");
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
  navigating++;
  const loaded = await load(link ? { link } : {}, { cause: "address" });
  navigating--;
  if (loaded) return;
  // A damaged link leaves the work in place.
  if (currentSnapshot()) write("replaceState");
  else if (link) await load({}, { cause: "address" });
}

/** Loads the scenario in the address, or the opening one, and follows both from then on. */
export function followAddress() {
  onScenario(record);
  addEventListener("hashchange", read);
  return read();
}
