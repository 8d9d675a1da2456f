// Starts Dash, then connects the scripts to the layout that it has rendered.

import { followActions } from "./actions.js";
import { setBusy } from "./busy.js";
import { followCallbacks } from "./callbacks.js";
import { firstCurves, followRuns } from "./charts/charts.js";
import { followCursor } from "./charts/cursor.js";
import { followHeads } from "./charts/heads.js";
import { holdClicks } from "./controls/clicks.js";
import { followEvents } from "./controls/events.js";
import { followFields } from "./controls/fields.js";
import { followPanels } from "./controls/panels.js";
import { readSliders } from "./controls/sliders.js";
import { followToolbar } from "./controls/toolbar.js";
import { whenPresent } from "./dom.js";
import { followLive } from "./live.js";
import { themeGraphs } from "./plot.js";
import "./start.js";
import { followStatus } from "./status.js";
import { currentSnapshot, onScenario } from "./store.js";
import { followViewInAddress } from "./views.js";

window.dash_clientside = Object.assign(window.dash_clientside ?? {}, { workbench: { readSliders } });
new DashRenderer();

const page = await whenPresent(".page");
followCallbacks();
themeGraphs();
followStatus();
followActions();
followToolbar();
if (!currentSnapshot()) await new Promise(onScenario);
followRuns();
followHeads();
followCursor();
followFields();
holdClicks();
followPanels();
followEvents();
followLive();
followViewInAddress();
await firstCurves;
const idleModules = page.dataset.idleModules.split(" ").filter(Boolean);
await Promise.all(idleModules.map((path) => import(`./${path}`)));
setBusy("start", false);
