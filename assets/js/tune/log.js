// Holds the chosen log for components/tabs/log.py, since a callback cannot carry a large file.

import { byId, chooseFile, setProps } from "../dom.js";
import { startJob } from "../live.js";
import { showNote } from "../notice.js";
import { load } from "../store.js";
import { keepFields, keepLog, keptLog } from "./kept-log.js";

// Enough for any title rows and the header.
const HEAD_BYTES = 64 * 1024;
let content = null;
// A log that another tab sent before this one was first shown.
let waiting = null;

async function open(file, known = {}) {
  if (!file) return;
  const fits = file.size <= Number(byId("log-drop").dataset.mostBytes);
  // A copy in memory, since a logger may still be writing the file, and an upload of it would then fail.
  const bytes = fits ? await file.arrayBuffer().catch(() => null) : null;
  const head = bytes && btoa(String.fromCharCode(...new Uint8Array(bytes.slice(0, HEAD_BYTES))));
  content = new Blob([bytes]);
  setProps("log-opened", { data: { name: file.name, size: file.size, head, opened: performance.now(), ...known } });
  if (!known.fields) keepLog(bytes && { name: file.name, bytes });
}

export const choose = async () => open(await chooseFile(".csv,.tsv,.txt,.dat,.log,.xlsx,.xlsm,.npz,.mat,text/*"));

/** `roles` may name the columns, as { inputs, output, disturbances }, and give the goal. */
export function openText(text, name, roles) {
  waiting = [new File([text], name), { roles }];
  if (byId("log-drop")) openWaiting();
}

async function openWaiting() {
  const sent = waiting;
  waiting = null;
  if (sent) return open(...sent);
  const kept = content ? null : await keptLog();
  if (kept && !content) open(new File([kept.bytes], kept.name), { fields: kept.fields });
}

export function upload(job, search, note, fields) {
  if (fields) keepFields(fields);
  startJob(job, { kind: "identify", body: content, search, note });
}

export const loadAndTell = async (source, cause, note) => (await load(source, { cause })) && showNote(note);

export function setUp(root) {
  openWaiting();
  for (const name of ["dragover", "dragleave", "drop"]) {
    root.addEventListener(name, (event) => {
      event.preventDefault();
      byId("log-drop").classList.toggle("ready", name === "dragover");
      if (name === "drop") open(event.dataTransfer.files[0]);
    });
  }
}
