// Cuts a signal down to what a chart can show, without losing its extremes.

import { rowAt } from "../rows.js";

/** [first, end) of the rows in a range of time, with one to spare on each side. */
export function rowsIn(time, [from, to]) {
  return [rowAt(time, from), Math.min(time.length, rowAt(time, to) + 2)];
}

/** At most about `most` of the rows: the lowest and highest of each stretch, so that no peak is lost. */
export function thinLine(time, values, range, most) {
  const [first, end] = rowsIn(time, range);
  if (end - first <= most) return { x: time.subarray(first, end), y: values.subarray(first, end) };
  const width = Math.ceil((2 * (end - first)) / most);
  const kept = [first];
  for (let start = first; start < end; start += width) {
    let [low, high] = [start, start];
    for (let row = start + 1; row < Math.min(start + width, end); row++) {
      if (values[row] < values[low]) low = row;
      if (values[row] > values[high]) high = row;
    }
    kept.push(Math.min(low, high), Math.max(low, high));
  }
  kept.push(end - 1);
  return { x: Float64Array.from(kept, (row) => time[row]), y: Float64Array.from(kept, (row) => values[row]) };
}

/** The outline of the band between two signals: along the top, then back along the bottom. */
export function outline(time, lows, highs, range, most) {
  const [first, end] = rowsIn(time, range);
  const width = Math.ceil((end - first) / most);
  const count = Math.ceil((end - first) / width);
  const [x, y] = [new Float64Array(2 * count), new Float64Array(2 * count)];
  for (let k = 0; k < count; k++) {
    const start = first + k * width;
    const stop = Math.min(start + width, end);
    const back = 2 * count - 1 - k;
    x[k] = x[back] = time[k === 0 ? start : k === count - 1 ? stop - 1 : (start + stop - 1) >> 1];
    y[k] = Math.max(...highs.subarray(start, stop));
    y[back] = Math.min(...lows.subarray(start, stop));
  }
  return { x, y };
}
