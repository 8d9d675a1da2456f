// What the buttons of the top bar and the sidebar do.

import { byId, chooseFile, mountPart, setText } from "../dom.js";
import { Refusal, query, urlOf } from "../http.js";
import { cancel, runStudy } from "../jobs.js";
import { showNote } from "../notice.js";
import { currentSnapshot, edit, load, onScenario } from "../store.js";

// What Reset goes back to: the last thing loaded, or the preset that the opening link was made from.
let origin = null;

function remember({ scenario, preset }, { cause }) {
  if (cause === "load") origin = { scenario };
  else if (cause === "address" && !(origin?.scenario && origin.scenario.name === scenario.name)) {
    origin = preset ? { preset } : { scenario };
  }
}

onScenario(remember);
if (currentSnapshot()) remember(currentSnapshot(), { cause: "address" });

export const reset = () => load(origin);
export const newSeed = () => edit({ "run.seed": 1 + Math.floor(Math.random() * 999_999) });
export const assumeTrueDelays = () => edit({ "controller.delays": null });

export async function openFile() {
  const file = await chooseFile(".toml,.json,.txt,.csv,.npz,.mat");
  if (file && (await load({ file }))) showNote(`Opened ${file.name}.`);
}

const OWN_PLANT = "own-plant";

export async function openOwnPlant() {
  const dialog = byId(OWN_PLANT);
  // What was typed stays for as long as the scenario behind the form does.
  if (dialog.dataset.link !== currentSnapshot()?.link && !(await mountPart(OWN_PLANT, OWN_PLANT))) return;
  dialog.dataset.link = currentSnapshot().link;
  dialog.onclose = () => cancel(OWN_PLANT);
  dialog.onkeydown = (event) => {
    if (event.key !== "Enter" || !event.target.matches("input")) return;
    event.preventDefault();
    fitOwnPlant();
  };
  dialog.showModal();
  dialog.querySelector("textarea").focus();
}

export const closeDialog = (button) => button.closest("dialog").close();
export const openHelp = async () => (await mountPart("help", "help")) && byId("help").showModal();

export async function fitOwnPlant() {
  const rows = [...byId(OWN_PLANT).querySelectorAll("[data-own]")];
  const boxes = new Map(rows.map((row) => [row.dataset.own, row.querySelector("input, textarea, select")]));
  const say = (status, error = "", field = null) => {
    setText(byId("own-status"), status);
    setText(byId("own-error"), error);
    for (const [path, box] of boxes) box.ariaInvalid = path === field ? "true" : null;
    boxes.get(field)?.focus();
  };
  say("Reading the plant…");
  try {
    const scenario = await query(OWN_PLANT, Object.fromEntries([...boxes].map(([path, box]) => [path, box.value])));
    const onUpdate = ({ result }) => say(result?.message ?? "Waiting for a free worker…");
    const fit = byId(OWN_PLANT).open && (await runStudy({ kind: "fit", scenario }, { lane: OWN_PLANT, onUpdate }));
    if (!fit) return byId(OWN_PLANT).open || say("");
    if (!fit.scenario) return say("", fit.message);
    say("");
    byId(OWN_PLANT).close();
    if (await load({ scenario: fit.scenario })) showNote(fit.message);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    say("", error.message, error.field);
  }
}

export async function copyLink() {
  try {
    await navigator.clipboard.writeText(new URL(`#${currentSnapshot().link}`, urlOf(location.search)).href);
    showNote("The link is copied. It holds the whole scenario.");
  } catch {
    // Browsers keep the clipboard from pages on plain http.
    showNote("Copy the address bar: it holds the whole scenario.");
  }
}
