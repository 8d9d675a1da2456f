// What the user has chosen to see of the charts.

import { needSignals } from "../runs.js";
import { topic } from "../topic.js";

const changed = topic();
const chosen = new Map();
let raw = false;

export const onDisplay = changed.listen;
export const showsRaw = () => raw;

/** Whether the curves with this key, such as "input-2" or "cross", are drawn. */
export const isShown = (key, figure) => chosen.get(key) ?? !(key === "cross" && figure.foldsCrossTerms);

export function setShown(key, shown) {
  chosen.set(key, shown);
  changed.emit();
}

export function toggleRaw(button) {
  raw = !raw;
  button.ariaPressed = raw;
  if (raw) needSignals(["H_hat_low", "H_hat_high"]);
  changed.emit();
}
