// Lets the user say which of a log's columns are the time, the inputs and the output.

import { element } from "../dom.js";
import { Refusal } from "../http.js";
import { checkBox, labelled, option, table, textBox } from "./parts.js";

const NO_TIME = "none";
const GOALS = { "": "Automatic", max: "Maximum", min: "Minimum" };

/**
 * Takes the server's preview of the log.
 * Returns the element, the `preview` of the chosen columns, and `read()` for the query of the identify task.
 */
export function columnChooser(fileName, { columns: all, time, inputs, output, sure }, start) {
  const names = all.map(({ name }) => name);
  const columns = [...names.keys()].filter((i) => names[i] || all[i].numeric);
  const numeric = columns.filter((i) => all[i].numeric);
  const title = (i) => names[i] || `column ${i + 1}`;
  // A name finds the header among title rows; only a number tells two of the same name apart.
  const reference = (i) =>
    names[i] && names.indexOf(names[i]) === names.lastIndexOf(names[i]) ? names[i] : String(i + 1);
  const menu = (value, choices, ...more) =>
    Object.assign(
      element(
        "select",
        { class: "select" },
        choices.map((i) => option(i, title(i))),
        more,
      ),
      { value },
    );
  const menus = { time: menu(time ?? NO_TIME, columns, option(NO_TIME, "None")), output: menu(output, numeric) };
  const ordered = [...new Set([...inputs, ...numeric])];
  const boxes = new Map(
    ordered.map((i) => [i, element("input", { type: "checkbox", checked: inputs.includes(i) && "" })]),
  );
  const goal = element(
    "select",
    { class: "select" },
    Object.entries(GOALS).map((entry) => option(...entry)),
  );
  const longest = textBox({ placeholder: "any" });
  const unit = textBox({ placeholder: "as the log says" });
  const step = textBox({ placeholder: "as the log says" });
  const preview = element("div", { class: "log-preview" });

  const isTaken = (i) => Object.values(menus).some(({ value }) => Number(value) === i);
  const ticked = () => ordered.filter((i) => boxes.get(i).checked && !isTaken(i));
  const change = () => {
    boxes.forEach((box, i) => (box.parentElement.hidden = isTaken(i)));
    const roles = [["Time", menus.time.value], ...ticked().map((i) => ["Input", i]), ["Output", menus.output.value]];
    const rows = roles.map(([role, i]) => (i in all ? [role, title(i), all[i].cells.join(" · ")] : [role, "none", ""]));
    preview.replaceChildren(table(`Columns of ${fileName}`, ["Role", "Column", "First values"], rows));
  };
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
    labelled("Unit of time, such as ms", unit),
    labelled("Time between rows (s)", step),
    labelled("Longest delay to try (s)", longest),
    labelled("Goal", goal),
    element("button", { class: "button primary" }, "Find the delays"),
  );
  change();

  function read() {
    if (ticked().length === 0) throw new Refusal("No input is ticked. Tick each column that holds an input.");
    return [
      ...Object.entries(menus).map(([role, { value }]) => [role, value in all ? reference(Number(value)) : value]),
      ...ticked().map((i) => ["inputs", reference(i)]),
      ["time_unit", unit.value.trim()],
      ["dt", step.value.trim()],
      ["max_delay", longest.value.trim()],
      ["goal", goal.value],
    ];
  }
  const summary = element("summary", {}, "Change the columns or the time");
  return { element: element("details", { class: "log-columns", open: !sure && "" }, summary, form), preview, read };
}
