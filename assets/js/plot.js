// Plotly in the page's own colours. Any colour may be given as a token, such as "var(--input-1)".

import { setBusy } from "./busy.js";
import { colourOf, onTheme } from "./theme.js";

// esc_core/figures/style.py writes these.
const STYLE = JSON.parse(document.getElementById("plot-style").textContent);
const graphs = new Map();
let drawings = 0;

/** Plotly reads its labels as markup, so a user's text must pass through this. */
export const plainLabel = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("%", "&#37;");

/** A figure with the page's font and grid, and its tokens turned into colours. */
export function themed(data, layout) {
  const axes = new Set(["xaxis", "yaxis", ...Object.keys(layout).filter((key) => /^[xy]axis/.test(key))]);
  return resolved({
    data,
    layout: {
      ...STYLE.layout,
      ...layout,
      ...Object.fromEntries([...axes].map((key) => [key, { ...STYLE.axis, ...layout[key] }])),
    },
  });
}

function resolved(value) {
  const [, token, alpha = 1] = (typeof value === "string" && value.match(/^(var\(--[\w-]+\))(?:\/([\d.]+))?$/)) || [];
  if (token) return colourOf(token, alpha);
  if (value === null || typeof value !== "object" || ArrayBuffer.isView(value)) return value;
  if (Array.isArray(value)) return value.map(resolved);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, resolved(item)]));
}

/** Themes every dcc.Graph in a tab, which Dash draws with Plotly.react. */
export function themeGraphs() {
  const { react } = Plotly;
  Plotly.react = async (target, figure, ...rest) => {
    if (!target.closest?.(".view .dash-graph")) return react(target, figure, ...rest);
    graphs.set(target, figure);
    const busy = `graph-${++drawings}`;
    setBusy(busy, true);
    // On a phone a drag must scroll the page.
    const layout = { ...(matchMedia("(hover: none)").matches && { dragmode: false }), ...figure.layout };
    const drawing = react(target, { ...figure, ...themed(figure.data ?? [], layout) });
    return drawing.finally(() => setBusy(busy, false));
  };
  onTheme(() => {
    for (const [target, figure] of graphs) {
      if (target.isConnected) Plotly.react(target, figure);
      else graphs.delete(target);
    }
  });
}
