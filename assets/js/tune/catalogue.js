// The metrics and parameters as Python describes them, and how their values are printed.

import { query } from "../http.js";
import { numberText } from "../paths.js";

export const { metrics: METRICS, parameters: PARAMETERS } = await query("catalogue");

/** A unit that ends in "s" is in the scenario's own unit of time. */
export function unitText(unit, { labels }) {
  if (!unit.endsWith("s")) return unit;
  return labels.time ? unit.slice(0, -1) + labels.time : "";
}

/** Metrics in percent are kept as fractions. */
export const shownValue = ({ unit }, value) => (value != null && unit === "%" ? 100 * value : value);

export function metricText(metric, value, scenario) {
  if (value == null) return "–";
  return `${numberText(shownValue(metric, value))} ${unitText(metric.unit, scenario)}`.trim();
}
