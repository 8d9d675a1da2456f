// What the buttons of the top bar and the sidebar do.

import { chooseFile } from "../dom.js";
import { urlOf } from "../http.js";
import { showNote } from "../notice.js";
import { currentSnapshot, edit, load } from "../store.js";

export const reset = () => load({ link: currentSnapshot().origin });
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
