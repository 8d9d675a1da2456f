// Lets a keyboard and a screen reader reach each cell of the maps that components/tabs/sweep.py draws.

import { byId, setProps, setText, whenPresent } from "../dom.js";

const ACROSS = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity };
const UP = { ArrowDown: -1, ArrowUp: 1 };
const within = (position, count) => Math.max(0, Math.min(count - 1, Math.floor(position)));

/** Puts the cursor on the cell under the pointer, or moves it by the key. */
function point(event) {
  const map = event.target.closest(".sweep-cells");
  const sentences = map?.querySelector(".js-plotly-plot")?.data?.at(-1)?.hovertext;
  if (!sentences) return;
  const [columns, rows, { key }] = [sentences[0].length, sentences.length, event];
  const [area, frame] = [map.querySelector(".nsewdrag"), map].map((each) => each.getBoundingClientRect());
  const [width, height] = [area.width / columns, area.height / rows];
  let { x = 0, y = 0 } = map.cell ?? {};
  if (event.clientX) [x, y] = [(event.clientX - area.left) / width, (area.bottom - event.clientY) / height];
  if (event.clientX && (x < 0 || y < 0)) return;
  map.cell = { x, y } = { x: within(x + (ACROSS[key] ?? 0), columns), y: within(y + (UP[key] ?? 0), rows) };
  const [left, top] = [area.left - frame.left + x * width, area.bottom - frame.top - (y + 1) * height];
  map.lastChild.style = `left: ${left}px; top: ${top}px; width: ${width}px; height: ${height}px`;
  setText(byId("sweep-readout"), new DOMParser().parseFromString(sentences[y][x], "text/html").body.textContent);
  const isChosen = event.type === "click" || key === "Enter" || key === " ";
  if (isChosen || key in ACROSS || key in UP) event.preventDefault();
  if (!isChosen) return;
  map.focus({ preventScroll: true });
  setProps("sweep-chosen", { data: { map: map.dataset.map, x, y, time: event.timeStamp } });
}

export const setUp = (root) => ["click", "keydown", "focusin"].forEach((name) => root.addEventListener(name, point));

export async function showMaps() {
  setText(byId("sweep-readout"), "");
  (await whenPresent("#sweep-result:not([hidden])")).scrollIntoView({ block: "nearest" });
}
