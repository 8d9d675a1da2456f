// What the buttons of the top bar and the sidebar do.

import { chooseFile } from "../dom.js";
import { urlOf } from "../http.js";
import { showNote } from "../notice.js";
import { currentSnapshot, edit, load, onScenario } from "../store.js";

// What Reset goes back to: the last thing loaded, or the preset that the opening link was made from.
let origin = null;

function remember({ scenario, preset }, { cause }) {
  if (cause === "load") origin = { scenario };
  else if (cause === "address" && !(origin?.scenario && origin.scenario.name === scenario.name)) {
    origin = preset ? { preset } : { scenario };
  }
}

onScenario(remember);
if (currentSnapshot()) remember(currentSnapshot(), { cause: "address" });

export const reset = () => load(origin);
export const newSeed = () => edit({ "run.seed": 1 + Math.floor(Math.random() * 999_999) });
export const assumeTrueDelays = () => edit({ "controller.delays": null });

export async function openFile() {
  const file = await chooseFile(".toml,.json,.txt,.csv,.npz,.mat");
  if (file && (await load({ file }))) showNote(`Opened ${file.name}.`);
}

export async function copyLink() {
  try {
    await navigator.clipboard.writeText(new URL(`#${currentSnapshot().link}`, urlOf(location.search)).href);
    showNote("The link is copied. It holds the whole scenario.");
  } catch {
    // Browsers keep the clipboard from pages on plain http.
    showNote("Copy the address bar: it holds the whole scenario.");
  }
}
