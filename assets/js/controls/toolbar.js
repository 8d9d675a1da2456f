// The preset menu and its description, and undo and redo with their keys.

import { byId, setText } from "../dom.js";
import { canRedo, canUndo, currentSnapshot, load, onScenario, redo, undo } from "../store.js";
import { openDialog } from "../views.js";
import "./commands.js";

function show({ scenario, preset, isPreset }) {
  const menu = byId("preset");
  const name = scenario.name ?? "Your scenario";
  setText(menu.options[0], preset ? `${name} (edited)` : name);
  menu.value = isPreset ? preset : "";
  setText(byId("about"), scenario.description ?? "");
  // Not `disabled`, which would drop the keyboard's focus on the last step.
  byId("undo").ariaDisabled = !canUndo();
  byId("redo").ariaDisabled = !canRedo();
}

function onKey(event) {
  // While text is being typed, undo belongs to that text.
  const typing = event.target.matches("input, textarea") && !event.target.closest(".row:not([data-typing])");
  if (!(event.ctrlKey || event.metaKey) || event.altKey || typing) return;
  const command = { z: event.shiftKey ? redo : undo, y: redo }[event.key.toLowerCase()];
  if (!command) return;
  event.preventDefault();
  command();
}

/** On a phone, the top bar has room for only a few of its buttons at first. */
export function toggleMore(button) {
  button.ariaExpanded = button.ariaExpanded !== "true";
}

export function followToolbar() {
  byId("preset").addEventListener("change", async ({ target }) => {
    if (target.value === "own-plant") {
      if (currentSnapshot()) show(currentSnapshot());
      return openDialog({ dataset: { dialog: "own-plant" } });
    }
    if (!(await load({ preset: target.value })) && currentSnapshot()) show(currentSnapshot());
  });
  document.addEventListener("keydown", onKey);
  onScenario(show);
  if (currentSnapshot()) show(currentSnapshot());
}
