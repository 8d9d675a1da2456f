// The export menu.

import { copyLink } from "../controls/commands.js";
import { byId, element, loadStyle, mountPart, setText } from "../dom.js";
import { query } from "../http.js";
import { cancel, runTask } from "../jobs.js";
import { showError } from "../notice.js";
import { keepRolesSound } from "../roles.js";
import { currentScenario } from "../store.js";
import { chartImage } from "./image.js";

// Long enough for any browser to have begun reading a file.
const KEPT_MS = 60_000;
let unsaved = 0;
let lastSave = Promise.resolve();

await loadStyle("tune/parts.css");
keepRolesSound(byId("export-menu"));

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
export const stop = () => cancel("export");

export function copyAndClose() {
  closeMenu();
  return copyLink();
}

function say(status, error = "", working = false) {
  setText(byId("export-status"), status);
  setText(byId("export-error"), error);
  byId("export-progress").hidden = byId("export-stop").hidden = !working;
  if (error && !byId("export-menu").open) showError(`The export failed. ${error}`);
}

function download({ name, content, href = URL.createObjectURL(new Blob([content])) }) {
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
  return `Saved ${name}.`;
}

/** Files are made one after another, so three quick clicks give three files. */
function save(button, make) {
  unsaved++;
  lastSave = lastSave
    .then(() => say("Preparing the file…", "", true))
    .then(() => make(button.dataset.format))
    .finally(() => document.activeElement === byId("export-stop") && button.focus())
    .then((file) => say(file ? download(file) : "Stopped."))
    .catch((error) => say("", error.message))
    .finally(() => unsaved--);
}

export const saveCharts = (button) => save(button, chartImage);
export const saveSettings = (button, scenario = currentScenario()) =>
  save(button, (format) => query("file", { scenario, format }));

export function saveRun(button, scenario = currentScenario()) {
  const rows = {
    record_every: Number(byId("export-resolution").value),
    envelopes: byId("export-envelopes").querySelector("input").checked,
  };
  save(button, async (format) => {
    const done = await runTask("export", { scenario, format, ...rows });
    return done && { name: done.result.name, href: done.fileUrl };
  });
}
