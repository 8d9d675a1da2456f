// The view "Delays from a log": checks a file, settles its columns, and sends it to be identified.

import { byId, chooseFile, loadStyle } from "../dom.js";
import { Refusal, query } from "../http.js";
import { runTask } from "../jobs.js";
import { numberText } from "../paths.js";
import { columnChooser } from "./log-columns.js";
import { logReport } from "./log-report.js";
import { work } from "./work.js";

const WORK = "log";
// Enough for any title rows and the header.
const HEAD_BYTES = 64 * 1024;
const MB = 2 ** 20;

export async function choose() {
  const file = await chooseFile(".csv,.tsv,.txt,.dat,.log,text/*");
  if (file) await open(file);
}

/** A copy in memory, since a logger may still be writing the file, and an upload of it would then fail. */
async function contentOf(file) {
  const most = Number(byId("log-drop").dataset.mostBytes);
  if (file.size > most) {
    const sizes = `is ${Math.ceil((10 * file.size) / MB) / 10} MB; this server's limit is ${most / MB} MB`;
    throw new Refusal(`${file.name} ${sizes}. Cut it to a shorter stretch, or use esc-workbench identify.`);
  }
  return file.arrayBuffer().catch(() => {
    throw new Refusal(`${file.name} could not be read. Choose a file, not a folder, or save a copy of it first.`);
  });
}

function open(file) {
  return work(WORK, [WORK], async (tools) => {
    tools.report(null, `Reading ${file.name}…`);
    const content = await contentOf(file);
    const bytes = new Uint8Array(content, 0, Math.min(HEAD_BYTES, content.byteLength));
    const head = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
    const columns = await query("log-columns", { head }).catch((error) => {
      throw new Refusal(`${file.name}: ${error.message}`);
    });
    if (tools.signal.aborted) return;
    const find = (each) => identify(file.name, new Blob([content]), chooser, each);
    const chooser = columnChooser(file.name, columns, () => work(WORK, [WORK], find));
    byId("log-columns").replaceChildren(chooser.element);
    byId("log-report").replaceChildren();
    return columns.chosen ? find(tools) : "The columns' names do not say which is which. Check them above.";
  });
}

async function identify(name, content, chooser, { report }) {
  const search = chooser.read();
  byId("log-report").replaceChildren();
  report(null, `Looking for the delays in ${name}…`);
  const done = await runTask("identify", content, { lane: WORK, search });
  if (!done) return;
  const { element } = chooser;
  if (element.contains(document.activeElement)) element.querySelector("summary").focus();
  element.open = false;
  byId("log-report").replaceChildren(...logReport(done.result));
  return `Read ${done.result.rows.toLocaleString("en")} rows, ${numberText(done.result.dt, 6)} s apart.`;
}

export function setUp(root) {
  const highlight = (on) => (event) => {
    event.preventDefault();
    byId("log-drop").classList.toggle("ready", on);
  };
  root.addEventListener("dragover", highlight(true));
  root.addEventListener("dragleave", highlight(false));
  root.addEventListener("drop", (event) => {
    highlight(false)(event);
    const [file] = event.dataTransfer.files;
    if (file) open(file);
  });
  return loadStyle("tune/log.css");
}
