// Runs before Dash and Plotly have loaded, so that the first run is ready when they are.

import { followAddress } from "./address.js";
import "./notice.js";
import "./runs.js";
import "./theme.js";

followAddress();
