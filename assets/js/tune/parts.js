// The tables, notes and fields that the tuning views are made of.

import { element, loadStyle } from "../dom.js";

/** Each row starts with its own heading. A cell is text, a node, or a list of them. */
export function table(caption, headings, rows, style = "") {
  const head = element(
    "tr",
    {},
    headings.map((heading) => element("th", { scope: "col" }, heading)),
  );
  const body = rows.map(([name, ...cells]) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, name),
      cells.map((cell) => element("td", {}, cell)),
    ),
  );
  const parts = [element("caption", {}, caption), element("thead", {}, head), element("tbody", {}, body)];
  const frame = { class: "table-frame", role: "group", "aria-label": caption, tabindex: 0 };
  return element("div", frame, element("table", { class: `table ${style}` }, parts));
}

export const help = (text) => element("p", { class: "help" }, text);
export const callout = (tone, text) => element("p", { class: "callout", "data-tone": tone }, text);
export const toned = (tone, text) => element("span", { class: "toned", "data-tone": tone }, text);

export function action(label, click, style = "") {
  return element("button", { class: `button small ${style}`, type: "button", click }, label);
}

/** A control under its own label. */
export function labelled(label, control) {
  return element("label", { class: "labelled" }, element("span", { class: "help" }, label), control);
}

/** A text box, because a numeric one would read "0,5" as 5. The server parses what is typed. */
export function textBox(attributes) {
  return element("input", { class: "text-box", type: "text", autocomplete: "off", spellcheck: "false", ...attributes });
}

export const option = (value, label) => element("option", { value }, label);
export const checkBox = (box, label) => element("label", { class: "check" }, box, label);

await loadStyle("tune/parts.css");
