// The few ways in which scripts touch the page.

import { setBusy } from "./busy.js";
import { request } from "./http.js";
import { currentScenario } from "./store.js";

export const byId = (id) => document.getElementById(id);
export const setProps = (id, props) => window.dash_clientside.set_props(id, props);

/** Makes an element. Strings among the children stay text; false and null are left out. */
export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") made.addEventListener(name, value);
    else if (value !== false && value != null) made.setAttribute(name, value);
  }
  made.append(...children.flat().filter((child) => child !== false && child != null));
  return made;
}

/** Leaves equal text alone, so that a screen reader does not announce it again. */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export function whenPresent(selector) {
  return new Promise((resolve) => {
    const look = () => {
      const found = document.querySelector(selector);
      if (!found) return;
      observer.disconnect();
      resolve(found);
    };
    const observer = new MutationObserver(look);
    observer.observe(document, { childList: true, subtree: true });
    look();
  });
}

/** Waits for it to be shown. */
export const focusOn = async (selector) => (await whenPresent(selector)).focus();

const mounting = new Map();

/**
 * Fills the slot `id` with a part that Python lays out for the current scenario. Resolves to true once it
 * is in the document, or to false if a later call for the same slot took over.
 */
export async function mountPart(id, name, options = {}) {
  const ticket = {};
  mounting.set(id, ticket);
  setBusy(id, true);
  try {
    const children = await request(`page/parts/${name}`, { body: { scenario: currentScenario(), options } });
    if (mounting.get(id) !== ticket) return false;
    const focused = byId(id).contains(document.activeElement) && document.activeElement.id;
    // Emptied first, or React would reuse elements that scripts have marked.
    ReactDOM.flushSync(() => setProps(id, { children: [] }));
    ReactDOM.flushSync(() => setProps(id, { children }));
    if (focused) byId(focused)?.focus({ preventScroll: true });
    return true;
  } finally {
    if (mounting.get(id) === ticket) setBusy(id, false);
  }
}

/** Adds a style sheet, by its path under assets/css, and resolves once it applies. */
export function loadStyle(path) {
  const href = new URL(`../css/${path}`, import.meta.url);
  return new Promise((done) => {
    document.head.append(element("link", { rel: "stylesheet", href, load: done, error: done }));
  });
}

/** Asks for a file. Resolves to it, or to null if the user cancels. */
export function chooseFile(accept) {
  return new Promise((resolve) => {
    const finish = () => {
      resolve(input.files[0] ?? null);
      input.remove();
    };
    const input = element("input", { type: "file", accept, hidden: "", change: finish, cancel: finish });
    document.body.append(input);
    input.click();
  });
}

/** Marks one field of a form as the one at fault and goes to it, or with null marks none. */
export function markInvalid(form, id) {
  for (const box of document.querySelectorAll(`${form} :is(input, textarea)`)) box.ariaInvalid = box.id === id || null;
  const fold = byId(id)?.closest("details");
  if (fold) fold.open = true;
  byId(id)?.focus();
  byId(id)?.scrollIntoView({ block: "center" });
}
