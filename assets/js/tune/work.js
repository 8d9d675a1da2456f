// Long work with its progress, stop button and error, in the line that components/tune/widgets.py lays out.

import { byId, setText } from "../dom.js";
import { Refusal } from "../http.js";
import { cancel } from "../jobs.js";

const underWay = new Map();

export function say(name, status, error = "") {
  setText(byId(`${name}-status`), status);
  setText(byId(`${name}-error`), error);
}

/**
 * Runs `task({ report, signal })`, whose jobs use `lanes`, in place of any earlier work of this name.
 * `report(progress, status)` takes null for unknown progress. The task resolves to its closing status.
 * `explain(refusal)` may reword an error.
 */
export async function work(name, lanes, task, explain = (refusal) => refusal.message) {
  abandon(name);
  const mine = Object.assign(new AbortController(), { lanes, starter: document.activeElement });
  const { signal } = mine;
  underWay.set(name, mine);
  showControls(name, true);
  const report = (progress, status) => {
    if (signal.aborted) return;
    if (progress == null) byId(`${name}-progress`).removeAttribute("value");
    else byId(`${name}-progress`).value = progress;
    say(name, status);
  };
  try {
    const status = await task({ report, signal });
    if (!signal.aborted) say(name, status ?? "");
  } catch (error) {
    if (!signal.aborted) say(name, "", error instanceof Refusal ? explain(error) : `That failed: ${error.message}`);
  } finally {
    if (!signal.aborted) abandon(name);
  }
}

/** Ends the work without a word. */
function abandon(name) {
  const mine = underWay.get(name);
  if (!mine) return;
  underWay.delete(name);
  mine.abort();
  mine.lanes.forEach(cancel);
  if (document.activeElement === byId(`${name}-stop`)) mine.starter.focus();
  showControls(name, false);
}

export function stop(button) {
  abandon(button.dataset.work);
  say(button.dataset.work, "Stopped.");
}

function showControls(name, shown) {
  byId(`${name}-progress`).hidden = byId(`${name}-stop`).hidden = !shown;
}
