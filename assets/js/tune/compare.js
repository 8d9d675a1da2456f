// Lists the pins and the previous run for components/tabs/compare.py, since only this browser knows them.

import { setProps } from "../dom.js";
import { currentSnapshot, onScenario } from "../store.js";
import { previousLink, previousRun } from "./ghost.js";
import { chosen, computePins, currentPins, onPins, resultOf } from "./pins.js";

let subscriptions = [];

function described({ run, link, ...pin }) {
  const outcome = run && { scenario: run.scenario, summary: { ...run.summary, reference: null } };
  return { ...pin, ...outcome, link, fits: run?.snapshot.axes === currentSnapshot().axes };
}

function list() {
  computePins({ all: true });
  const [run, link] = [previousRun(), previousLink()];
  const previous = link ? described({ link, ...(run ? { run } : resultOf(link)) }) : null;
  setProps("compare-listed", { data: { pins: currentPins().map(described), previous, chosen } });
}

export function show() {
  subscriptions = [onPins(list), onScenario((_, { merged }) => merged || list())];
  list();
}

export const hide = () => subscriptions.forEach((unsubscribe) => unsubscribe());
