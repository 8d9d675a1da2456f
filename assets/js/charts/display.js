// What the user has chosen to see of the charts.

import { needSignals } from "../runs.js";
import { onScenario, showChartsAs } from "../store.js";
import { topic } from "../topic.js";

const changed = topic();
const chosen = new Map();
const choices = new URLSearchParams();
let raw = false;

export const onDisplay = changed.listen;
export const showsRaw = () => raw;

/** Whether the curves with this key, such as "input-2" or "cross", are drawn. */
export const isShown = (key, figure) => chosen.get(key) ?? !(key === "cross" && figure.foldsCrossTerms);

export function setShown(key, shown) {
  chosen.set(key, shown);
  changed.emit();
}

function choose(name, value) {
  if (value === null) choices.delete(name);
  else choices.set(name, value);
  showChartsAs(String(choices));
}

export const toggleError = (button) => choose("error", (button.ariaPressed = button.ariaPressed !== "true"));
export const toggleScales = (button) => choose("scales", button.ariaPressed !== "true");
/** Shows just the charts with these names, such as ["theta", "y"]; with null, all of them. */
export const showOnly = (names) => choose("only", names);

// Another plant has other scales.
onScenario((_, { cause }) => cause === "load" && choices.has("scales") && choose("scales", null));

export function toggleRaw(button) {
  raw = !raw;
  button.ariaPressed = raw;
  if (raw) needSignals(["H_hat_low", "H_hat_high"]);
  changed.emit();
}
