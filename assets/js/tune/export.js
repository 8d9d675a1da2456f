// The export menu.

import { copyLink } from "../controls/commands.js";
import { byId, loadStyle, mountPart } from "../dom.js";
import { Refusal } from "../http.js";
import { runTask } from "../jobs.js";
import { currentRun } from "../runs.js";
import { currentScenario } from "../store.js";
import { describeFile, saveContent, saveScenario, saveUrl } from "./files.js";
import { chartImage } from "./image.js";
import { abandon, work } from "./work.js";

const WORK = "export";

await loadStyle("tune/parts.css");

export async function openMenu() {
  const scenario = currentScenario();
  if (!scenario || byId("export-menu").open) return;
  abandon(WORK);
  if (!(await mountPart("export-menu", "export-menu"))) return;
  byId("export-resolution").value = scenario.run.record_every;
  byId("export-menu").setAttribute("closedby", "any");
  byId("export-menu").showModal();
}

export const closeMenu = () => byId("export-menu").close();

export function copyAndClose() {
  closeMenu();
  return copyLink();
}

function save(task) {
  return work(WORK, [WORK], (tools) => {
    tools.report(null, "Preparing the file…");
    return task(tools);
  });
}

export const saveSettings = ({ dataset }) => save(() => saveScenario(currentScenario(), dataset.format));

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
