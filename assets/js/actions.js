// A click on [data-action="module.js#name"] calls that export with the element that was clicked.

import { setBusy } from "./busy.js";
import { Refusal } from "./http.js";
import { showError } from "./notice.js";

const loaded = new Map();

/** Imports a module by its path under assets/js. */
export async function importModule(path) {
  setBusy(path, true);
  try {
    loaded.set(path, await import(`./${path}`));
    return loaded.get(path);
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    // A browser never asks twice for a module that failed, and an upgraded server no longer has this one.
    throw new Refusal(
      "This part of the page could not be loaded. Reload it; your settings are in the address.",
    );
  } finally {
    setBusy(path, false);
  }
}

export function followActions() {
  document.addEventListener("click", async ({ target }) => {
    const source = target.closest("[data-action]");
    if (!source) return;
    const [path, name] = source.dataset.action.split("#");
    // At once if it is loaded: even a finished import takes a turn, and later input could overtake the click.
    (loaded.get(path) ?? (await importModule(path)))[name](source);
  });
  // Whatever the server refuses and nobody handles is at least said.
  addEventListener("unhandledrejection", (event) => {
    if (!(event.reason instanceof Refusal)) return;
    event.preventDefault();
    showError(event.reason.message);
  });
}
