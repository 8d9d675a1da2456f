// The charts as a picture that stands alone. components/tune/picture.py adds their titles and keys.

import { currentFigure } from "../charts/charts.js";
import { Refusal, query } from "../http.js";
import { themed } from "../plot.js";
import { currentRun } from "../runs.js";

/** Resolves to the { name, content } of a "png" or "svg" file. */
export async function chartImage(format) {
  if (!currentRun()) throw new Refusal("There are no charts yet. Wait for the run to begin.");
  const [{ data, layout }, { scenario, summary, snapshot }] = [currentFigure(), currentRun()];
  const styles = data.map(({ x, y, customdata, ...style }) => style);
  const verdict = { reason: summary?.reason, estimated: summary?.reference?.estimated };
  const added = await query("picture", { format, scenario, ...verdict, charts: snapshot.figure.charts, styles, layout });
  const figure = themed([...data.map((trace) => ({ ...trace, showlegend: false })), ...added.data], added.layout);
  const image = await Plotly.toImage(figure, { ...added.size, format, imageDataOnly: true });
  return { name: added.name, content: format === "svg" ? image : Uint8Array.from(atob(image), (c) => c.charCodeAt(0)) };
}
