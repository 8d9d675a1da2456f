// Light or dark: the system's choice until the user makes one.

import { withStorage } from "./storage.js";
import { topic } from "./topic.js";

const KEY = "esc-workbench-theme";
const WELCOME = "esc-workbench-welcome";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;
const changed = topic();
const colours = new Map();

export const onTheme = changed.listen;

/** The colour that a token such as "var(--input-1)" has now, as rgb() or, with `alpha`, rgba(). */
export function colourOf(token, alpha = 1) {
  if (!colours.has(token)) {
    const probe = root.appendChild(document.createElement("span"));
    probe.style.color = token;
    colours.set(token, getComputedStyle(probe).color);
    probe.remove();
  }
  const colour = colours.get(token);
  return alpha === 1 ? colour : colour.replace("rgb(", "rgba(").replace(")", `, ${alpha})`);
}

export function toggleTheme() {
  const dark = root.dataset.theme ? root.dataset.theme === "dark" : systemIsDark.matches;
  root.dataset.theme = dark ? "light" : "dark";
  withStorage((storage) => storage.setItem(KEY, root.dataset.theme));
  announce();
}

export function hideWelcome() {
  root.dataset.welcome = "hidden";
  withStorage((storage) => storage.setItem(WELCOME, "hidden"));
  document.querySelector(".view-tab[aria-current]").focus();
}

function announce() {
  colours.clear();
  changed.emit();
}

const saved = withStorage((storage) => storage.getItem(KEY));
if (saved) root.dataset.theme = saved;
root.dataset.welcome = withStorage((storage) => storage.getItem(WELCOME)) ?? "";
systemIsDark.addEventListener("change", announce);
