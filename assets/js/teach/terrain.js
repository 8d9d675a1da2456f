// Fetches the map under the path. Its frame stays put while the start moves; its shape follows the clock.

import { runTask } from "../jobs.js";
import { currentSnapshot } from "../store.js";

const POINTS = 81;
// A formula in t is drawn anew this many times over a run.
const FRAMES = 60;

const reshapes = (event) => Object.keys(event.set).some((path) => /^plant\.(?!delays|noise)/.test(path));

/** The time of the picture that stands for `time`. */
function frameTime(scenario, time) {
  const changed = scenario.events?.findLast((event) => event.time <= time && reshapes(event))?.time ?? 0;
  if (!currentSnapshot().drifts) return changed;
  const spacing = scenario.run.duration / FRAMES;
  return Math.max(changed, Math.round(time / spacing) * spacing);
}

export class Terrain {
  #frames = new Map();

  /** `ranges` has [low, high] for each of `inputs`; without it the server chooses them. */
  constructor(scenario, inputs, ranges = null) {
    Object.assign(this, { scenario, inputs, ranges });
  }

  /** Whether this is still the right picture for a scenario. */
  suits(scenario, inputs) {
    const shape = ({ plant, controller, events = [], run }) =>
      JSON.stringify([{ ...plant, delays: null, noise: null }, controller.goal, events.filter(reshapes), run.duration]);
    const inside = (i, axis) => {
      const [low, high] = this.ranges?.[axis] ?? [];
      const start = scenario.controller.theta0[i];
      return start === this.scenario.controller.theta0[i] || (low <= start && start <= high);
    };
    return shape(scenario) === shape(this.scenario) && String(inputs) === String(this.inputs) && inputs.every(inside);
  }

  zoomed(scenario, factor) {
    const scaled = ([low, high]) => [-1, 1].map((side) => (low + high + side * factor * (high - low)) / 2);
    return new Terrain(scenario, this.inputs, this.ranges.map(scaled));
  }

  /** The landscape at `time`, if it has been fetched. */
  at(time) {
    return this.#frames.get(frameTime(this.scenario, time));
  }

  async fetch(time, lane) {
    if (this.at(time)) return;
    const [x_range, y_range] = this.ranges ?? [];
    const options = { inputs: this.inputs.map((i) => i + 1), time: frameTime(this.scenario, time), points: POINTS };
    const body = { scenario: this.scenario, options: { ...options, x_range, y_range } };
    const task = await runTask("landscape", body, { lane });
    if (!task) return;
    const { x, y } = task.result;
    this.ranges ??= [x, y].filter(Boolean).map((axis) => [axis[0], axis.at(-1)]);
    this.#frames.set(options.time, task.result);
  }
}
