// Hands files to the browser to save.

import { element } from "../dom.js";
import { query } from "../http.js";

// Long enough for any browser to have begun reading it.
const KEPT_MS = 60_000;

/** Resolves to { name, text, version }; only a scenario file has text. */
export const describeFile = (scenario, format) => query("file", { scenario, format });

export function saveUrl(href, name) {
  element("a", { href, download: name }).click();
  return `Saved ${name}.`;
}

export function saveContent(content, name) {
  const url = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  setTimeout(() => URL.revokeObjectURL(url), KEPT_MS);
  return saveUrl(url, name);
}

export async function saveScenario(scenario, format) {
  const { name, text } = await describeFile(scenario, format);
  return saveContent(text, name);
}
