// The theoretical stability limit, drawn over a sweep's cells.

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const isChoice = (axis) => typeof axis.values[0] === "string";

/** Where a value lies along an axis, in cells. Each cell's own value is at its middle. */
function along(axis, value) {
  if (isChoice(axis)) return axis.values.indexOf(value) + 0.5;
  const [at, first, last] = [value, axis.values[0], axis.values.at(-1)].map((each) =>
    axis.log ? Math.log(each) : each,
  );
  return 0.5 + ((axis.values.length - 1) * (at - first)) / (last - first);
}

export function limitLine({ x, y, limit }) {
  const height = y?.values.length ?? 1;
  const points = limit.x.map((value, k) => [along(x, value), y ? height - along(y, limit.y[k]) : 0.5]);
  // Choices have nothing between them, so each gets a stroke of its own across its cell.
  let strokes = [`M${points.join(" ")}`];
  if (isChoice(x)) strokes = points.map(([across, down]) => `M${across - 0.5},${down}h1`);
  else if (!y || isChoice(y)) strokes = points.map(([across, down]) => `M${across},${down - 0.5}v1`);
  const frame = {
    class: "limit",
    viewBox: `0 0 ${x.values.length} ${height}`,
    preserveAspectRatio: "none",
    "aria-hidden": "true",
  };
  return shape("svg", frame, ...["halo", "line"].map((style) => shape("path", { class: style, d: strokes.join("") })));
}
