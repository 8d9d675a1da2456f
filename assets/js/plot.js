// Plotly in the page's own colours. Any colour may be given as a token, such as "var(--input-1)".

import { colourOf, onTheme } from "./theme.js";

const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false, doubleClick: "autosize" };
const AXIS = {
  gridcolor: "var(--grid)",
  linecolor: "var(--border)",
  zeroline: false,
  exponentformat: "power",
};
const drawn = new Map();
const resizes = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.offsetWidth > 0) Plotly.Plots.resize(target);
});

export const inputColour = (i) => `var(--input-${(i % 8) + 1})`;

/** Plotly reads its labels as markup, so a user's text must pass through this. */
export const plainLabel = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("%", "&#37;");

/** A figure with the page's font and grid, and its tokens turned into colours. */
export function themed(data, layout) {
  const axes = new Set(["xaxis", "yaxis", ...Object.keys(layout).filter((key) => /^[xy]axis/.test(key))]);
  return resolved({
    data,
    layout: {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "var(--muted)" },
      paper_bgcolor: "var(--surface)",
      plot_bgcolor: "var(--surface)",
      hoverlabel: { bgcolor: "var(--surface)", bordercolor: "var(--border)", font: { color: "var(--text)" } },
      margin: { l: 52, r: 12, t: 12, b: 42 },
      showlegend: false,
      ...layout,
      ...Object.fromEntries([...axes].map((key) => [key, { ...AXIS, ...layout[key] }])),
    },
  });
}

function resolved(value) {
  if (typeof value === "string") return /^var\(--[\w-]+\)$/.test(value) ? colourOf(value) : value;
  if (value === null || typeof value !== "object" || ArrayBuffer.isView(value)) return value;
  if (Array.isArray(value)) return value.map(resolved);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, resolved(item)]));
}

/** Draws into an element that has a height of its own, and again when its size or the theme changes. */
export async function plot(target, data, layout = {}, config = {}) {
  drawn.set(target, [data, layout, config]);
  await Plotly.react(target, { ...themed(data, layout), config: { ...CONFIG, ...config } });
  resizes.observe(target);
  return target;
}

onTheme(() => {
  for (const [target, figure] of drawn) {
    if (target.isConnected) plot(target, ...figure);
    else drawn.delete(target);
  }
});
