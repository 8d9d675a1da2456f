// The blocks of the loop for a scenario's switches: place, equations, explanation and signal.
// Numbers in brackets are the equations of arXiv:2502.00861.

import { inputCount } from "../../paths.js";

const tex = String.raw;
const y = tex`\tint{output}{y}`;
const e = tex`\tint{output}{e}`;
const THETA_HAT = tex`\hat{θ}`;

/**
 * By name: { title, face, at: [column, row], signal, equations, number, text, off, close }. `equations` has
 * a line for each of `inputs`. A block that is `off` stays in place, greyed; `close` starts up close.
 */
export function blocksOf(scenario, inputs) {
  const { plant, dither, controller } = scenario;
  const n = inputCount(scenario);
  const newton = controller.law === "newton";
  const predictor = controller.compensation === "predictor";
  const aligned = controller.compensation !== "none";
  const exact = controller.demodulation === "exact" && dither.kind === "wiener";
  const lagging = plant.lag.some(Boolean);

  const of = (symbol, i, power = "") => tex`\tint{input-${i}}{${symbol}_${i}${power}}`;
  const entry = (symbol, i, j) => tex`\tint{${i === j ? `input-${i}` : "cross"}}{${symbol}_{${i}${j}}}`;
  const each = (line) => inputs.map((i) => line(i + 1));
  const product = (matrix, vector, i) =>
    n > 2
      ? tex`∑_j ${matrix}_{${i}j} ${vector}_j`
      : [1, 2]
          .slice(0, n)
          .map((j) => entry(matrix, i, j) + of(vector, j))
          .join("+");
  const smoothing = controller.lowpass ? tex`\frac{ω_l}{s+ω_l}` : "";

  function demand(i) {
    if (newton) return predictor ? `−k_${i}(${of("z", i)}+${of("I", i)})` : `−k_${i}${of("z", i)}`;
    const gain = `${controller.goal === "max" ? "" : "−"}k_${i}`;
    return predictor ? `${gain}(${of("G", i)}+${product(tex`\hat{H}`, "I", i)})` : gain + of("G", i);
  }

  const wiener = [
    tex`r_i=\word{sin}η_i${exact ? tex`−\word{E}[\word{sin}η_i]` : ""}`,
    tex`η_i=ωπ(1+\word{sin}W_i(ωt))`,
  ];
  const blocks = {
    integrator: {
      title: "Integrator",
      face: "1/s",
      at: [1, 1],
      signal: "theta_hat",
      equations: each((i) => tex`\frac{\word{d}${of(THETA_HAT, i)}}{\word{d}t}=${of("U", i)}`),
      text: `θ̂ is the controller's guess at the best input, and U is its speed.${
        controller.theta_min || controller.theta_max
          ? " It stops short of the bounds, to leave room for the dither."
          : ""
      }`,
    },
    sum: {
      title: "Add dither",
      face: tex`${THETA_HAT}+S`,
      at: [2, 1],
      signal: "theta",
      number: "13",
      equations: each((i) => `${of("θ", i)}=${of(THETA_HAT, i)}+${of("S", i)}`),
      text: "The command that is sent is the guess plus the dither.",
    },
    delay: {
      title: lagging ? "Delay and lag" : "Delay",
      face: tex`θ(t−D)`,
      at: [3, 1],
      signal: "theta_seen",
      number: "6",
      plant: true,
      off: !plant.delays.some(Boolean) && !lagging,
      equations: each((i) => `${of("θ", i, "^D")}=${lagging ? tex`\frac{1}{τ_${i}s+1}` : ""}${of("θ", i)}(t−D_${i})`),
      text: "Each input reaches the plant after a delay of its own. Until then the plant sees the start, without dither.",
    },
    map: {
      title: "Unknown map",
      face: "Q(θ^D)",
      at: [4, 1],
      signal: "y",
      number: "5",
      plant: true,
      equations: [
        `${y}${plant.output_delay ? "(t+D_y)" : ""}=${
          plant.kind === "quadratic" ? tex`y^*+\frac{1}{2}(θ^D−θ^*)^{\word{T}}H(θ^D−θ^*)` : "Q(θ^D)"
        }${plant.noise ? tex`+\word{noise}` : ""}`,
      ],
      text: "The plant gives one number. The controller sees only this y: never the map, its curvature or its optimum.",
    },
    washout: {
      title: "Washout",
      face: "s/(s+ω_w)",
      at: [5, 1],
      signal: "e",
      off: !controller.washout,
      equations: [controller.washout ? tex`${e}=\frac{s}{s+ω_w}${y}` : `${e}=${y}`],
      text: controller.washout
        ? "A high-pass filter takes the offset out of y and leaves the dither's echo. The paper's equations do not have it."
        : "The washout is off, as in the paper's equations, so the offset in y goes on into G and Ĥ.",
    },
    dither: {
      title: dither.kind === "sine" ? "Sine dither" : "Wiener dither",
      face: "a·r",
      at: [2, 2],
      signal: "dither",
      close: true,
      number: dither.kind === "sine" ? "" : "11, 14",
      equations:
        dither.kind === "sine"
          ? each((i) => tex`${of("S", i)}=a_${i}r_${i},\quad r_${i}=\word{sin}ω_${i}t`)
          : [each((i) => `${of("S", i)}=a_${i}r_${i}`).join(tex`,\quad `), ...wiener],
      text:
        dither.kind === "sine"
          ? "Each input is probed at a frequency of its own, which is how their echoes are told apart."
          : `Each input has a random walk W of its own, which is how their echoes are told apart.${dither.hold ? " Each value is held for a while." : ""}`,
    },
    recall: {
      title: "Recall",
      face: aligned ? tex`r(t−\hat{D})` : "r(t)",
      at: [3, 2],
      signal: "recalled",
      off: !aligned,
      close: true,
      equations: each((i) => `${of("ρ", i)}=r_${i}(t${aligned ? tex`−\hat{D}_${i}` : ""})`),
      text: "The controller looks up the dither that it believes is behind the y arriving now. Only as far as the two curves agree is the echo heard. A Wiener dither without a hold is lost after one sample.",
    },
    G: {
      title: "Gradient",
      face: "M(ρ)e",
      at: [4, 2],
      signal: "G",
      number: "10, 12",
      equations: [
        each((i) => `${of("G", i)}=${smoothing}M_${i}${e}`).join(tex`,\quad `),
        exact ? tex`M_i=\frac{ρ_i−p_i m_3/v}{a_i m_2}` : tex`M_i=\frac{2}{a_i}ρ_i`,
      ],
      text: `Times the dither, the echo averages to the slope of the map at the delayed θ̂. One sample says little.${
        exact ? " m₂, m₃ and v are moments of the dither; p is defined under Hessian." : ""
      }`,
    },
    H: {
      title: "Hessian",
      face: "N(ρ)e",
      at: [5, 2],
      signal: "H",
      number: "16, 18",
      off: !newton && !predictor,
      equations: [
        [...each((i) => [i, i]), ...(n === 2 ? [[1, 2]] : [])]
          .map(([i, j]) => `${entry(tex`\hat{H}`, i, j)}=${smoothing}N_{${i}${j}}${e}`)
          .join(tex`,\quad `),
        exact
          ? tex`N_{ii}=\frac{2p_i}{a_i^2 v},\quad N_{ij}=\frac{ρ_i ρ_j}{a_i a_j m_2^2}`
          : tex`N_{ii}=\frac{16}{a_i^2}(ρ_i^2−\frac{1}{2}),\quad N_{ij}=\frac{4ρ_i ρ_j}{a_i a_j}`,
        ...(exact ? [tex`p_i=ρ_i^2−ρ_i m_3/m_2−m_2`] : []),
      ],
      text: `Times the dither's square, the echo averages to the curvature.${newton || predictor ? "" : " This law does not use it."}`,
    },
    predictor: {
      title: "Predictor",
      face: "∫U",
      at: [1, 2],
      signal: "I",
      number: "30",
      off: !predictor,
      equations: each((i) =>
        predictor ? tex`${of("I", i)}=∫_{t−\hat{D}_${i}}^t ${of("U", i)}(τ)\word{d}τ` : `${of("I", i)}=0`,
      ),
      text: predictor
        ? "The commands that have been sent but whose effect has not come back. Adding them turns the old error into the coming one."
        : "The predictor is off, so the controller goes on correcting an error that it has already corrected.",
    },
    control: {
      title: "Gain and filter",
      face: `${newton || controller.goal === "min" ? "−" : ""}kc/(s+c)`,
      at: [1, 3],
      signal: "U",
      number: newton ? "33" : "",
      equations: each((i) => tex`${of("U", i)}=\frac{c_${i}}{s+c_${i}}[{${demand(i)}}]`),
      text: `${newton ? "The speed of θ̂ is k times the error" : "The speed of θ̂ is k times the slope, so it depends on the curvature"}. The filter is there for the proof.`,
    },
  };
  if (!newton) return blocks;
  return {
    ...blocks,
    Gamma: {
      title: "Riccati filter",
      face: "Γ→H^{−1}",
      at: [5, 3],
      signal: "Gamma",
      number: "21",
      equations: [
        tex`\dot{Γ}=ω_r Γ−ω_r Γ\hat{H}Γ`,
        ...(n === 2 ? [`Γ=[${entry("Γ", 1, 1)},${entry("Γ", 1, 2)};${entry("Γ", 1, 2)},${entry("Γ", 2, 2)}]`] : []),
      ],
      text: `Γ is the inverse of a running average of Ĥ. ${
        controller.curvature_floor
          ? "The curvature floor keeps it finite."
          : "It escapes if noise carries that average through zero."
      }`,
    },
    z: {
      title: "Newton step",
      face: "ΓG",
      at: [4, 3],
      signal: "z",
      number: "19",
      equations: each((i) => `${of("z", i)}=${product("Γ", "G", i)}`),
      text: "The slope divided by the curvature. Once Γ has learnt, z averages to the error θ̂ − θ* of one delay ago.",
    },
  };
}

/** [from, to, label, route]: "straight" unless it turns a "corner" or goes "around" the outside. */
export function wiresOf({ controller }) {
  const predictor = controller.compensation === "predictor";
  const newton = [
    ["H", "Gamma", "Ĥ"],
    ["Gamma", "z", "Γ"],
    ["G", "z", "G"],
    ["z", "control", "z"],
  ];
  const gradient = [["G", "control", "G", "corner"], ...(predictor ? [["H", "control", "Ĥ", "far corner"]] : [])];
  return [
    ["integrator", "sum", "θ̂"],
    ["dither", "sum", "S"],
    ["sum", "delay", "θ"],
    ["delay", "map", "θᴰ"],
    ["map", "washout", "y"],
    ["washout", "demodulators", "e"],
    ["dither", "recall", "r"],
    ["recall", "demodulators", "ρ"],
    ["control", "integrator", "U", "around"],
    ...(predictor
      ? [
          ["control", "predictor", "", "around"],
          ["predictor", "control", "I"],
        ]
      : []),
    ...(controller.law === "newton" ? newton : gradient),
  ];
}
