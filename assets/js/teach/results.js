// What the teaching views share: following the main run while on screen, and keys for their charts.

import { setBusy } from "../busy.js";
import { byId, element, loadStyle, setText } from "../dom.js";
import { Refusal } from "../http.js";
import { runTask } from "../jobs.js";
import { currentRun, onRun } from "../runs.js";
import { currentSnapshot, onScenario } from "../store.js";

await loadStyle("teach/views.css");

let theory = { key: null };

/** The main run, if it is finished and belongs to the settings on the page. */
function finishedRun() {
  const run = currentRun();
  return run?.state === "done" && run.snapshot.key === currentSnapshot().key ? run : null;
}

/**
 * While the view `name` is on screen, calls `draw(run, isLatest)` for each finished run. Waiting for the
 * main run keeps a dragged slider from flooding the workers. Until then the old picture is dimmed.
 */
export function followResults(name, draw) {
  let stops = [];
  let latest = null;
  const frame = () => byId(`view-${name}`);

  async function refresh() {
    const run = stops.length > 0 && finishedRun();
    if (!run) return;
    const mine = (latest = {});
    const isLatest = () => latest === mine;
    setBusy(`${name}-result`, true);
    try {
      await draw(run, isLatest);
      if (!isLatest()) return;
      setText(byId(`${name}-problem`), "");
      frame().classList.toggle("stale", !finishedRun());
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (isLatest()) setText(byId(`${name}-problem`), error.message);
    } finally {
      if (isLatest()) setBusy(`${name}-result`, false);
    }
  }

  return {
    refresh,
    start(...others) {
      const dim = () => frame().classList.toggle("stale", !finishedRun());
      stops = [onRun(refresh), onScenario(dim), ...others];
      dim();
      refresh();
    },
    stop() {
      for (const stop of stops.splice(0)) stop();
      latest = null;
      setBusy(`${name}-result`, false);
    },
  };
}

/** esc_core.theory.views.theory_view for a snapshot; null if a later request replaced it. */
export function theoryOf({ key, scenario }) {
  if (theory.key !== key) {
    const view = runTask("theory", { scenario }).then((task) => task?.result ?? null);
    theory = { key, view };
    view.catch(() => (theory = { key: null }));
  }
  return theory.view;
}

/** One entry of a chart's key. `kind` is a class of .swatch, such as "line", "band" or "dotted". */
export function key(kind, colour, label) {
  return element(
    "span",
    { class: "key" },
    element("span", { class: `swatch ${kind}`, style: `--colour: ${colour}` }),
    label,
  );
}

export const subscript = (...inputs) => inputs.map((i) => "₁₂₃₄₅₆₇₈₉"[i] ?? i + 1).join("");

/** Keeps a choice in the address, so that a copied link opens on it. Null takes it out. */
export function keepInAddress(name, value) {
  const address = new URL(location);
  if (value === null) address.searchParams.delete(name);
  else address.searchParams.set(name, value);
  history.replaceState(null, "", address.pathname + address.search + address.hash);
}

export const fromAddress = (name) => new URLSearchParams(location.search).get(name);
