// Both a lesson and live play narrow the sidebar down. The lesson's choice comes first.

import { limitControls } from "../controls/panels.js";

const wanted = { lesson: null, live: null };

export function limitFor(owner, paths) {
  wanted[owner] = paths;
  return limitControls(wanted.lesson ?? wanted.live);
}
