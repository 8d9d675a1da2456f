// Lists the unfinished work in <body data-busy>, so that tests and benchmarks can wait for the page.

const pending = new Set(["start"]);

export function setBusy(name, busy) {
  pending[busy ? "add" : "delete"](name);
  if (document.body) document.body.dataset.busy = [...pending].join(" ");
}
