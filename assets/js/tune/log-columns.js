// Lets the user say which of a log's columns are the time, the inputs and the output.

import { element } from "../dom.js";
import { Refusal } from "../http.js";
import { checkBox, labelled, option, textBox } from "./parts.js";

const MOST_INPUTS = 8;
const GOALS = { "": "Automatic", max: "Maximum", min: "Minimum" };

/** Time first and the output last is the commonest order. Among many columns, no inputs are guessed. */
function guess(columns) {
  const between = columns.slice(1, -1);
  return [columns[0], ...(between.length <= MOST_INPUTS ? between : []), columns.at(-1)];
}

/**
 * `names` is the header, and `chosen` the positions of time, the inputs and the output, or null.
 * Returns the element, and `read()` for the query of the identify task.
 */
export function columnChooser(fileName, { names, chosen }, start) {
  const columns = [...names.keys()].filter((i) => names[i] || chosen?.includes(i));
  const [time, ...inputs] = chosen ?? guess(columns);
  const output = inputs.pop();
  const title = (i) => names[i] || `column ${i + 1}`;
  // A name finds the header among title rows; only a number tells two of the same name apart.
  const reference = (i) =>
    names[i] && names.indexOf(names[i]) === names.lastIndexOf(names[i]) ? names[i] : String(i + 1);
  const menu = (value) =>
    Object.assign(
      element(
        "select",
        { class: "select" },
        columns.map((i) => option(i, title(i))),
      ),
      { value },
    );
  const menus = { time: menu(time), output: menu(output) };
  const ordered = [...new Set([...inputs, ...columns])];
  const boxes = new Map(
    ordered.map((i) => [i, element("input", { type: "checkbox", checked: inputs.includes(i) && "" })]),
  );
  const goal = element(
    "select",
    { class: "select" },
    Object.entries(GOALS).map((entry) => option(...entry)),
  );
  const longest = textBox({ placeholder: "any" });

  const isTaken = (i) => Object.values(menus).some(({ value }) => Number(value) === i);
  const change = () => boxes.forEach((box, i) => (box.parentElement.hidden = isTaken(i)));
  const submit = (event) => {
    event.preventDefault();
    start();
  };
  const form = element(
    "form",
    { class: "log-form", change, submit },
    labelled("Time", menus.time),
    labelled("Output", menus.output),
    element(
      "fieldset",
      {},
      element("legend", { class: "help" }, "Inputs"),
      ordered.map((i) => checkBox(boxes.get(i), title(i))),
    ),
    labelled("Longest delay to try (s)", longest),
    labelled("Goal", goal),
    element("button", { class: "button primary" }, "Find the delays"),
  );
  change();

  function read() {
    const ticked = ordered.filter((i) => boxes.get(i).checked && !isTaken(i));
    if (ticked.length === 0) throw new Refusal("No input is ticked. Tick each column that holds an input.");
    return [
      ...Object.entries(menus).map(([role, { value }]) => [role, reference(Number(value))]),
      ...ticked.map((i) => ["inputs", reference(i)]),
      ["max_delay", longest.value.trim()],
      ["goal", goal.value],
    ];
  }
  const summary = element("summary", {}, `Columns of ${fileName}`);
  return { element: element("details", { class: "log-columns", open: !chosen && "" }, summary, form), read };
}
