// Lays a panel out when it is first opened, and again when the scenario needs other controls.

import { byId, mountPart } from "../dom.js";
import { currentSnapshot, onScenario } from "../store.js";
import { showValues } from "./fields.js";

let only = null;

/** Shows just the controls of these paths, and no folded panels; with null, all of them again. */
export function limitControls(paths) {
  only = paths;
  byId("sidebar").classList.toggle("limited", paths !== null);
  return layOut();
}

async function fill(name, options) {
  const body = byId(`panel-${name}`);
  const form = currentSnapshot().form + (options.only ? JSON.stringify(options.only) : "");
  if (body.dataset.form === form) return;
  body.dataset.form = form;
  if (await mountPart(body.id, "panel", options)) showValues();
}

async function layOut() {
  const used = [...document.querySelectorAll("[data-panel]")].filter(
    (panel) => panel.open || panel.querySelector("[data-form]"),
  );
  const main = () => fill("main", { panel: "main", only });
  const folded = () =>
    Promise.all(used.map(({ dataset: { panel } }) => fill(panel, { panel, only: only && [] })));
  // A control must never be on the page twice, so the panel that gives it up goes first.
  for (const step of only ? [folded, main] : [main, folded]) await step();
}

export function followPanels() {
  byId("sidebar").addEventListener("toggle", layOut, { capture: true });
  onScenario(layOut);
  layOut();
}
