// Tells components/tabs/figures.py which figure the address asks for, and keeps the chosen one in sight.

import { fromAddress, keepInAddress, onAddress } from "../address.js";
import { byId, setProps } from "../dom.js";
import { load } from "../store.js";
import { currentView } from "../views.js";

/** The preset comes first, so that Back finds the last figure beside its own settings. */
export async function reveal(name, clicked, preset) {
  if (preset) await load({ preset });
  if (currentView() !== "figures") return;
  keepInAddress("figure", name);
  // On a phone the menu is one row that scrolls.
  document.querySelector(`[data-figure="${name}"]`).scrollIntoView({ block: "nearest", inline: "center" });
  if (clicked) byId("figure-title").scrollIntoView({ block: "nearest" });
}

export function show() {
  if (currentView() !== "figures") return;
  setProps("figure-in-address", { data: { figure: fromAddress("figure"), at: performance.now() } });
}

export const setUp = () => onAddress(show);
