// Prints the numbers that change too fast to ask the server for.

/** A measured number, rounded for reading. */
export function numberText(value, digits = 3) {
  if (value == null) return "–";
  const size = Math.abs(value);
  const rounded = size >= 10 ** digits && size < 1e6 ? Math.round(value) : Number(value.toPrecision(digits));
  const plain = size === 0 || (size >= 1e-4 && size < 1e6);
  return (plain ? String(rounded) : rounded.toExponential()).replaceAll("-", "−");
}

export const timeText = (time, scenario) => `${numberText(time, 6)} ${scenario.labels.time}`.trim();
