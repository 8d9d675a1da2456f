// The tabs. A view's layout and script are fetched when it is first opened, and then kept.

import { importModule } from "./actions.js";
import { fromAddress, keepInAddress, onAddress } from "./address.js";
import { setBusy } from "./busy.js";
import { expectCallbacks, onCallbacksIdle } from "./callbacks.js";
import { byId, loadStyle, setProps, whenPresent } from "./dom.js";
import { Refusal, pause } from "./http.js";
import { feedStores, firstData, stopJob } from "./live.js";
import { keepRolesSound } from "./roles.js";
import { currentScenario } from "./store.js";

const HOME = "charts";
const prepared = new Map();
let wanted = HOME;
let showing = null;
let mounted = Promise.resolve();

const listed = (names = "") => names.split(" ").filter(Boolean);

export const currentView = () => wanted;
export const chooseTab = (tab) => openView(tab.dataset.view);

export async function openView(name, step = true) {
  const frame = byId(`view-${name}`);
  const mine = frame ? name : HOME;
  keepInAddress("view", frame ? name : null, step);
  if (mine !== wanted) {
    showing?.hide?.();
    showing = null;
    feedStores([]);
  }
  wanted = mine;
  arrange(frame);
  if (!frame) return;
  const view = await ready(name, frame);
  if (wanted !== name || showing === view) return;
  showing = view;
  feedStores(listed(frame.dataset.stores));
  view.show?.(frame);
}

export function followViewInAddress() {
  const open = () => openView(fromAddress("view"), false);
  onAddress(open);
  open();
}

export async function openDialog({ dataset: { dialog: name } }) {
  const frame = byId(`view-${name}`);
  const stores = listed(frame.dataset.stores);
  await ready(name, frame);
  frame.onclose = () => {
    stores.forEach(stopJob);
    feedStores([], "dialog");
  };
  frame.showModal();
  frame.querySelector("textarea")?.focus();
  feedStores(stores, "dialog");
}

export const closeDialog = () => document.querySelector("dialog[open]")?.close();

async function ready(name, frame) {
  setBusy(name, true);
  try {
    if (!prepared.has(name)) prepared.set(name, prepare(name, frame));
    return await prepared.get(name);
  } catch (error) {
    prepared.delete(name);
    throw error;
  } finally {
    setBusy(name, false);
  }
}

async function prepare(name, frame) {
  const { module, styles } = frame.dataset;
  const sheets = Promise.all(listed(styles).map(loadStyle));
  const [view] = await Promise.all([module ? importModule(module) : {}, sheets.then(() => mount(name, frame))]);
  keepRolesSound(frame);
  await view.setUp?.(frame);
  return view;
}

// By a callback, so that Dash runs the tab's own; one at a time, since Dash keeps only the latest answer.
function mount(name, frame) {
  mounted = mounted.then(() => {
    const stores = firstData(listed(frame.dataset.stores));
    setProps("tab-to-open", { data: { name, scenario: currentScenario(), stores } });
    expectCallbacks();
    return Promise.race([whenPresent(`#${frame.id} > *`), new Promise(onCallbacksIdle).then(() => pause(1000))]);
  });
  return mounted.then(() => {
    if (!frame.firstChild) throw new Refusal("This tab could not be opened. Try it again.");
  });
}

function arrange(frame) {
  for (const tab of document.querySelectorAll(".view-tab"))
    tab.ariaCurrent = tab.dataset.view === wanted ? "page" : null;
  document.querySelector(".view-tab[aria-current]").scrollIntoView({ block: "nearest", inline: "nearest" });
  for (const other of document.querySelectorAll(".view")) other.hidden = other !== frame;
  byId("chart-card").hidden = Boolean(frame?.classList.contains("wide"));
}
