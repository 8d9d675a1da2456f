// Reads and prints the settings of a scenario. Parsing them is left to the server.

/** The value at "controller.K", or at "controller.K[2]" for the second input. */
export function valueAt(scenario, path) {
  const [name, position] = path.split("[");
  const value = name.split(".").reduce((table, key) => table?.[key], scenario);
  return position ? value?.[parseInt(position) - 1] : value;
}

export const inputCount = (scenario) => scenario.controller.theta0.length;

/** The scenario with its events up to `time` applied. */
export function settingsAt(scenario, time) {
  const { events = [], ...settings } = scenario;
  for (const event of events.filter((each) => each.time <= time)) {
    for (const [path, value] of Object.entries(event.set)) {
      const [section, key] = path.split(".");
      settings[section] = { ...settings[section], [key]: value };
    }
  }
  return settings;
}

/** A setting in full, in a form that the server reads back unchanged. */
export function settingText(value, rowBreak = " ") {
  if (!Array.isArray(value)) return String(value ?? "");
  if (value.length === 1) return settingText(value[0]);
  if (typeof value[0] === "string") return value.join(rowBreak === " " ? "; " : "\n");
  if (!Array.isArray(value[0])) return `[${value.join(", ")}]`;
  return `[${value.map((row) => row.join(" ")).join(`;${rowBreak}`)}]`;
}

/** A measured number, rounded for reading. */
export function numberText(value, digits = 3) {
  if (value == null) return "–";
  const size = Math.abs(value);
  const rounded = size >= 10 ** digits && size < 1e6 ? Math.round(value) : Number(value.toPrecision(digits));
  const plain = size === 0 || (size >= 1e-4 && size < 1e6);
  return (plain ? String(rounded) : rounded.toExponential()).replaceAll("-", "−");
}

export const timeText = (time, scenario) => `${numberText(time, 6)} ${scenario.labels.time}`.trim();
