// Lists the changes that the scenario makes during its run, each with a button that removes it.

import { byId, element } from "../dom.js";
import { currentScenario, currentSnapshot, edit, onScenario } from "../store.js";

let shown = "[]";

function item({ when, said }, index) {
  const remove = element("button", {
    class: "button quiet small",
    "data-icon": "close",
    "aria-label": `Remove the change at ${when}`,
    click: () => edit({ events: currentScenario().events.toSpliced(index, 1) }),
  });
  return element("li", {}, element("span", {}, element("b", {}, when), ` ${said}`), remove);
}

function show() {
  const { events } = currentSnapshot().values;
  if (JSON.stringify(events) === shown) return;
  shown = JSON.stringify(events);
  const title = element("div", { class: "control-title" }, "Changes during the run");
  const list = element("ul", {}, events.map(item));
  byId("events").replaceChildren(...(events.length > 0 ? [title, list] : []));
}

export function followEvents() {
  onScenario(show);
  show();
}
