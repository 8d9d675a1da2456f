// The settings in which two scenarios differ.

import { element } from "../dom.js";
import { numberText, settingText, timeText, valueAt } from "../paths.js";
import { PARAMETERS, unitText } from "./catalogue.js";
import { table } from "./parts.js";

const EVENTS = { path: "events", label: "Changes during the run", symbol: "", unit: "" };
const MOST_ENTRIES = 8;

export const same = (first, second) => JSON.stringify(first) === JSON.stringify(second);

/** The parameters that differ, leaving out the paths in `except`. */
export function differing(first, second, except = []) {
  const differs = ({ path }) => !except.includes(path) && !same(valueAt(first, path), valueAt(second, path));
  return [...PARAMETERS, EVENTS].filter(differs);
}

export function differenceTable(caption, headings, first, second) {
  const rows = differing(first, second).flatMap((parameter) => {
    const values = [first, second].map((scenario) => valueAt(scenario, parameter.path));
    if (parameter === EVENTS) return [[parameter.label, eventsText(first), eventsText(second)]];
    return entryRows(...values).map(([index, ...pair]) => [name(parameter, index, second), ...pair.map(valueText)]);
  });
  return rows.length > 0 && table(caption, ["Parameter", ...headings], rows, "settings");
}

/** [index, first, second] for each entry that differs, or for the whole if that reads better. */
function entryRows(first, second) {
  const whole = [["", first, second]];
  const alike = Array.isArray(first) && first.length === second?.length;
  if (!alike || (isUniform(first) && isUniform(second))) return whole;
  const entries = first.flatMap((row, i) =>
    Array.isArray(row)
      ? row.map((entry, j) => [`${i + 1}${j + 1}`, entry, second[i][j]]).slice(i)
      : [[`${i + 1}`, row, second[i]]],
  );
  const changed = entries.filter(([, before, after]) => before !== after);
  return changed.length <= MOST_ENTRIES ? changed : whole;
}

/** One number says it all: the same for every input, or times the identity. */
function isUniform(value) {
  if (!Array.isArray(value[0])) return value.every((entry) => entry === value[0]);
  return value.every((row, i) => row.every((entry, j) => entry === (i === j ? value[0][0] : 0)));
}

function valueText(value) {
  if (value == null) return "not set";
  if (typeof value === "number") return numberText(value, 8);
  if (!Array.isArray(value)) return value;
  if (!isUniform(value)) return settingText(value);
  return valueText(value.flat()[0]) + (Array.isArray(value[0]) && value.length > 1 ? "·I" : "");
}

function eventsText(scenario) {
  const settings = ({ set }) =>
    Object.entries(set).map(([path, value]) => `${path.split(".")[1]} = ${valueText(value)}`);
  return (
    scenario.events?.map((event) => `${timeText(event.time, scenario)}: ${settings(event).join(", ")}`).join("\n") ??
    "none"
  );
}

function name({ label, symbol, unit }, index, scenario) {
  const [, letter, own, rest] = symbol.match(/^([^_(]*)_?([^(]*)(.*)$/);
  const lowered = element("sub", {}, [own, index].filter(Boolean).join(","));
  const units = unitText(unit, scenario);
  return [
    `${label} `,
    element("span", { class: "symbol" }, letter, lowered, rest),
    units && element("span", { class: "unit" }, units),
  ];
}
