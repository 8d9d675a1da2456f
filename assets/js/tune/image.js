// The charts as a picture that stands alone. On the page, their titles and keys are outside the figure.

import { currentFigure } from "../charts/charts.js";
import { plainLabel } from "../plot.js";
import { currentRun } from "../runs.js";
import { colourOf } from "../theme.js";

const SIZE = { width: 1200, height: 900 };
const MARGIN = { l: 72, r: 24, t: 84, b: 96, autoexpand: false };
const ROLES = {
  truth: "True value",
  band: "Range of the samples",
  samples: "Single samples",
  average: "Average model",
  answer: "Answer",
};

const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** A trace with nothing to draw, for the legend alone. */
function legendEntry(legend, name, style) {
  return { type: "scatter", mode: "lines", x: [null], y: [null], showlegend: true, legend, name, ...style };
}

/** The colours of one chart, with the user's names for the inputs and the output. */
function curveEntries(chart, legend, data) {
  const drawn = data.filter(({ meta, yaxis }) => meta?.role === "line" && yaxis === chart.axis);
  const curves = chart.curves.filter(({ name }) => drawn.some((trace) => trace.name === name));
  const cross = curves.filter(({ key }) => key === "cross");
  const listed =
    cross.length > 1 ? [...curves.filter(({ key }) => key !== "cross"), { ...cross[0], name: "cross terms" }] : curves;
  return listed.map(({ name, note, colour }) => {
    const label = note && listed.length <= 4 ? `${name} ${plainLabel(shortened(note, 28))}` : name;
    return legendEntry(legend, label, { line: { color: colourOf(colour), width: 2.5 } });
  });
}

/** One grey entry for each kind of trace besides the run's own lines: true values, bands, pins and so on. */
function styleEntries(data, estimated) {
  const color = colourOf("var(--muted)");
  const entries = new Map();
  for (const { meta, line, marker, mode, opacity, fill } of data) {
    if (!meta?.role || meta.role === "line") continue;
    const name =
      meta.role === "truth" && estimated ? "Estimated optimum" : (meta.label ?? ROLES[meta.role] ?? meta.role);
    const style = fill ? { opacity: 0.3, line: { color, width: 10 } } : { mode, opacity, line: { ...line, color } };
    if (marker) style.marker = { ...marker, line: { ...marker.line, color } };
    entries.set(name + marker?.symbol, legendEntry("legend", name, style));
  }
  return [...entries.values()];
}

function text(words, size, colour, place) {
  const anchors = { xref: "paper", yref: "paper", x: 0, y: 1, xanchor: "left", yanchor: "bottom", showarrow: false };
  return { ...anchors, text: words, font: { size, color: colourOf(colour) }, ...place };
}

function standalone(version) {
  const { data, layout } = currentFigure();
  const { scenario, summary, snapshot } = currentRun();
  const { charts } = snapshot.figure;
  const tops = charts.map(({ axis }) => layout[axis.replace("y", "yaxis")].domain[1]);
  const row = { orientation: "h", bgcolor: colourOf("var(--surface)"), font: { size: 13 } };
  const legends = tops.map((y, i) => [`legend${i + 2}`, { ...row, x: 1, xanchor: "right", y, yanchor: "bottom" }]);
  const edited = snapshot.preset && !snapshot.isPreset ? " (edited)" : "";
  const verdict = (summary?.reason ?? "The run is not finished.").match(/\S.{0,150}(?=\s|$)/g).slice(0, 2);
  const annotations = [
    text(`<b>${plainLabel(shortened(scenario.name ?? "Extremum seeking", 70))}</b>${edited}`, 18, "var(--text)", {
      yshift: 44,
    }),
    text(verdict.map(plainLabel).join("<br>"), 13, "var(--muted)", { yanchor: "top", yshift: 42, align: "left" }),
    text(`ESC Workbench ${version}, seed ${scenario.run.seed}`, 11, "var(--muted)", {
      x: 1,
      xanchor: "right",
      yshift: 48,
    }),
    ...charts.map(({ title }, i) => text(`<b>${title}</b>`, 13, "var(--text)", { y: tops[i], yshift: 4 })),
  ];
  return {
    data: [
      ...data.map((trace) => ({ ...trace, showlegend: false })),
      ...charts.flatMap((chart, i) => curveEntries(chart, legends[i][0], data)),
      ...styleEntries(data, summary?.reference?.estimated),
    ],
    layout: {
      ...layout,
      ...Object.fromEntries(legends),
      legend: { ...row, x: 0, y: -0.06, yanchor: "top" },
      showlegend: true,
      margin: MARGIN,
      annotations: [...layout.annotations, ...annotations],
    },
  };
}

/** Resolves to the content of a "png" or "svg" file. */
export async function chartImage(format, version) {
  const scale = format === "png" ? 2 : 1;
  const image = await Plotly.toImage(standalone(version), { ...SIZE, format, scale, imageDataOnly: true });
  return format === "svg" ? image : Uint8Array.from(atob(image), (character) => character.charCodeAt(0));
}
