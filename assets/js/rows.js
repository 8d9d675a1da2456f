// The recorded rows, as the server sends them and as the page keeps them.

/** Splits an answer into its header and `signals`: for each name, one Float64Array per component. */
export function decodeRows(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  const signals = {};
  let offset = 4 + length;
  for (const { name, shape } of header.columns) {
    signals[name] = Array.from({ length: shape.reduce((a, b) => a * b, 1) }, () => {
      const column = new Float64Array(buffer, offset, header.count);
      offset += column.byteLength;
      return column;
    });
  }
  return { ...header, signals };
}

export function appendRows(signals, more) {
  const joined = { ...signals };
  for (const [name, columns] of Object.entries(more)) {
    joined[name] = columns.map((column, i) =>
      signals[name] ? concatenate(signals[name][i], column) : column,
    );
  }
  return joined;
}

function concatenate(head, tail) {
  const whole = new Float64Array(head.length + tail.length);
  whole.set(head);
  whole.set(tail, head.length);
  return whole;
}

/** The last row at or before `time`; the first if there is none. */
export function rowAt(times, time) {
  let [low, high] = [0, times.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (times[middle] <= time) low = middle;
    else high = middle - 1;
  }
  return low;
}
