// Lists the changes that the scenario makes during its run, each with a button that removes it.

import { byId, element } from "../dom.js";
import { settingText, timeText } from "../paths.js";
import { currentScenario, edit, onScenario } from "../store.js";

let shown = "[]";

function item(event, index, scenario) {
  const when = timeText(event.time, scenario);
  const changes = Object.entries(event.set).map(
    ([path, value]) => `${path.split(".")[1]} = ${settingText(value)}`,
  );
  const remove = element("button", {
    class: "button quiet small",
    "data-icon": "close",
    "aria-label": `Remove the change at ${when}`,
    click: () => edit({ events: scenario.events.toSpliced(index, 1) }),
  });
  return element("li", {}, element("span", {}, element("b", {}, when), ` ${changes.join(", ")}`), remove);
}

function show() {
  const scenario = currentScenario();
  const { events = [] } = scenario;
  if (JSON.stringify(events) === shown) return;
  shown = JSON.stringify(events);
  const title = element("div", { class: "control-title" }, "Changes during the run");
  const list = element(
    "ul",
    {},
    events.map((event, index) => item(event, index, scenario)),
  );
  byId("events").replaceChildren(...(events.length > 0 ? [title, list] : []));
}

export function followEvents() {
  onScenario(show);
  show();
}
