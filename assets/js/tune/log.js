// The view "Delays from a log": checks a file, settles its columns, and sends it to be identified.

import { byId, chooseFile, loadStyle } from "../dom.js";
import { Refusal, query } from "../http.js";
import { runTask } from "../jobs.js";
import { plot } from "../plot.js";
import { columnChooser } from "./log-columns.js";
import { logReport } from "./log-report.js";
import { work } from "./work.js";

const WORK = "log";
// Enough for any title rows and the header.
const HEAD_BYTES = 64 * 1024;
const MB = 2 ** 20;

export async function choose() {
  const file = await chooseFile(".csv,.tsv,.txt,.dat,.log,.xlsx,.xlsm,.npz,.mat,text/*");
  if (file) await open(file);
}

export function trySample() {
  return work(WORK, [WORK], async (tools) => {
    const { name, text } = await query("log-sample", {});
    if (!tools.signal.aborted) return read(new File([text], name), tools);
  });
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

const open = (file) => work(WORK, [WORK], (tools) => read(file, tools));

async function previewOf(content) {
  const bytes = new Uint8Array(content, 0, Math.min(HEAD_BYTES, content.byteLength));
  const head = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  const preview = await query("log-columns", { head });
  if (preview.columns) return preview;
  return (await runTask("identify", new Blob([content]), { lane: WORK, search: { preview: 1 } }))?.result;
}

async function read(file, tools) {
  tools.report(null, `Reading ${file.name}…`);
  byId("log-columns").replaceChildren();
  byId("log-report").replaceChildren();
  const content = await contentOf(file);
  const preview = await previewOf(content).catch((error) => {
    throw new Refusal(`${file.name}: ${error.message}`);
  });
  if (tools.signal.aborted || !preview) return;
  const find = (each) => identify(file.name, new Blob([content]), chooser, each);
  const chooser = columnChooser(file.name, preview, () => work(WORK, [WORK], find));
  byId("log-columns").replaceChildren(chooser.preview, chooser.element);
  return preview.sure ? find(tools) : "The columns' names do not say which is which. Check the guess above.";
}

async function identify(name, content, chooser, { report }) {
  const search = chooser.read();
  byId("log-report").replaceChildren();
  report(null, `Looking for the delays in ${name}…`);
  const { element } = chooser;
  const done = await runTask("identify", content, { lane: WORK, search }).catch((error) => {
    element.open = true;
    throw error;
  });
  if (!done) return;
  if (element.contains(document.activeElement)) element.querySelector("summary").focus();
  element.open = false;
  const { figure, rows, timing } = done.result;
  byId("log-report").replaceChildren(...logReport(done.result));
  await plot(byId("log-fit"), figure.data, figure.layout);
  return `Read ${rows.toLocaleString("en")} rows. ${timing}`;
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
