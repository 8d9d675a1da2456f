// The tabs. A view's layout and script are fetched when it is first opened, and then kept.

import { importModule } from "./actions.js";
import { setBusy } from "./busy.js";
import { byId, mountPart } from "./dom.js";

const HOME = "charts";
const prepared = new Map();
let wanted = HOME;
let showing = null;

export const currentView = () => wanted;
export const chooseTab = (tab) => openView(tab.dataset.view);

export async function openView(name) {
  const frame = byId(`view-${name}`);
  const mine = frame ? name : HOME;
  if (mine !== wanted) {
    showing?.hide?.();
    showing = null;
  }
  wanted = mine;
  arrange(frame);
  if (!frame) return;
  setBusy(name, true);
  try {
    if (!prepared.has(name)) prepared.set(name, prepare(name, frame));
    const view = await prepared.get(name);
    if (wanted !== name || showing === view) return;
    showing = view;
    view.show?.(frame);
  } catch (error) {
    prepared.delete(name);
    throw error;
  } finally {
    setBusy(name, false);
  }
}

export function followViewInAddress() {
  const open = () => openView(new URLSearchParams(location.search).get("view"));
  addEventListener("popstate", open);
  open();
}

async function prepare(name, frame) {
  const [view] = await Promise.all([importModule(frame.dataset.module), mountPart(frame.id, name)]);
  await view.setUp(frame);
  return view;
}

function arrange(frame) {
  for (const tab of document.querySelectorAll(".view-tab"))
    tab.ariaCurrent = tab.dataset.view === wanted ? "page" : null;
  document.querySelector(".view-tab[aria-current]").scrollIntoView({ block: "nearest", inline: "nearest" });
  for (const other of document.querySelectorAll(".view")) other.hidden = other !== frame;
  byId("chart-card").hidden = Boolean(frame?.classList.contains("wide"));
  const address = new URL(location);
  if (frame) address.searchParams.set("view", wanted);
  else address.searchParams.delete("view");
  history.replaceState(null, "", address.pathname + address.search + address.hash);
}
