// Chooses each chart's vertical range, so that one spike or a blow-up does not flatten the rest.

const PADDING = 0.07;
// How far the range may reach beyond the bulk of the values, in multiples of the bulk's own span.
const REACH = { calm: 4, wild: 1 };
const SAMPLES = 400;

/** The range for the traces of one chart. A `wild` chart may have its extremes cut off sooner. */
export function fitRange(traces, { wild, zoomed }) {
  const all = new Span();
  const bulk = new Span();
  for (const { y, meta } of traces) {
    // Up close, a distant true value would hide the detail that the zoom is for.
    if (y.length === 0 || (meta?.role === "truth" && zoomed)) continue;
    all.cover(y);
    bulk.cover(meta?.role === "truth" ? y : middleOf(y));
    if (meta?.role === "line" && !wild) bulk.cover([y[0], y.at(-1)]);
  }
  if (all.low > all.high) return [0, 1];
  const reach = (bulk.high - bulk.low || Infinity) * REACH[wild ? "wild" : "calm"];
  const [low, high] = [Math.max(all.low, bulk.low - reach), Math.min(all.high, bulk.high + reach)];
  const size = Math.max(Math.abs(low), Math.abs(high));
  const padding = high - low > 1e-9 * size ? (high - low) * PADDING : size * PADDING || 1;
  return [low - padding, high + padding];
}

/** The 10th and 90th percentiles. */
function middleOf(values) {
  const count = Math.min(values.length, SAMPLES);
  const sorted = Float64Array.from(
    { length: count },
    (_, k) => values[Math.floor((k * values.length) / count)],
  ).sort();
  return [sorted[Math.floor(0.1 * count)], sorted[Math.floor(0.9 * count)]];
}

class Span {
  low = Infinity;
  high = -Infinity;

  cover(values) {
    for (const value of values) {
      if (!Number.isFinite(value)) continue;
      if (value < this.low) this.low = value;
      if (value > this.high) this.high = value;
    }
  }
}
