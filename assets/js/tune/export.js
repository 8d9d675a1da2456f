// The export menu.

import { copyLink } from "../controls/commands.js";
import { byId, loadStyle, mountPart } from "../dom.js";
import { Refusal } from "../http.js";
import { runTask } from "../jobs.js";
import { showError } from "../notice.js";
import { currentRun } from "../runs.js";
import { currentScenario } from "../store.js";
import { describeFile, saveContent, saveScenario, saveUrl } from "./files.js";
import { chartImage } from "./image.js";
import { work } from "./work.js";

const WORK = "export";
let unsaved = 0;
let lastSave = Promise.resolve();

await loadStyle("tune/parts.css");

export async function openMenu() {
  const scenario = currentScenario();
  if (!scenario || byId("export-menu").open) return;
  // While a file is being made, the menu is still showing its progress.
  if (unsaved === 0) {
    if (!(await mountPart("export-menu", "export-menu"))) return;
    byId("export-resolution").value = scenario.run.record_every;
  }
  byId("export-menu").setAttribute("closedby", "any");
  byId("export-menu").showModal();
}

export const closeMenu = () => byId("export-menu").close();

export function copyAndClose() {
  closeMenu();
  return copyLink();
}

function explain({ message }) {
  if (!byId("export-menu").open) showError(`The export failed. ${message}`);
  return message;
}

/** Files are made one after another, so three quick clicks give three files. */
async function save(task) {
  const announced = (tools) => {
    tools.report(null, "Preparing the file…");
    return task(tools);
  };
  unsaved++;
  lastSave = lastSave.then(() => work(WORK, [WORK], announced, explain));
  await lastSave;
  unsaved--;
}

export function saveSettings({ dataset: { format } }) {
  const scenario = currentScenario();
  return save(() => saveScenario(scenario, format));
}

export function saveRun({ dataset: { format } }) {
  const scenario = structuredClone(currentScenario());
  if (format !== "py") scenario.run.record_every = Number(byId("export-resolution").value);
  return save(async () => {
    const done = await runTask("export", { scenario, format }, { lane: WORK });
    return done && saveUrl(done.fileUrl, done.result.name);
  });
}

export function saveCharts({ dataset: { format } }) {
  return save(async ({ signal }) => {
    if (!currentRun()) throw new Refusal("There are no charts yet. Wait for the run to begin.");
    const { name, version } = await describeFile(currentRun().scenario, format);
    const image = await chartImage(format, version);
    return signal.aborted ? null : saveContent(image, name);
  });
}
