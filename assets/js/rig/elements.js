// Typed access to the elements that components/tabs/rig/tab.py lays out.

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} selector */
export const allInTab = (selector) =>
  /** @type {HTMLElement[]} */ ([...byId("rig").querySelectorAll(selector)]);
