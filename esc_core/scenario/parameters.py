"""Every setting of a scenario, described once. Checks, sliders, help and docs derive from this table."""

from dataclasses import dataclass
from typing import Literal

Shape = Literal["number", "integer", "per_input", "matrix", "choice", "text", "texts"]
Sign = Literal["any", "positive", "not_negative"]


@dataclass(frozen=True)
class Slider:
    """The range worth dragging through. A typed value may lie outside it."""

    low: float
    high: float
    log: bool = False


@dataclass(frozen=True)
class Parameter:
    path: str
    symbol: str
    label: str
    help: str
    shape: Shape
    #: Taken when the key is left out. None means that it is optional or depends on the rest.
    default: float | str | None = None
    unit: str = ""
    sign: Sign = "any"
    #: What goes wrong when the sign rule is broken; {i} is the input's number.
    otherwise: str = ""
    choices: tuple[str, ...] = ()
    slider: Slider | None = None
    #: An event may change it during a run.
    live: bool = False
    optional: bool = False
    #: The plant kinds that use it; empty for all.
    kinds: tuple[str, ...] = ()


# fmt: off
_ABOUT = (
    Parameter("name", "", "Name", "A title for this scenario.", "text", ""),
    Parameter("description", "", "Description", "What this scenario shows.", "text", ""),
)

_PLANT = (
    Parameter("plant.kind", "", "Plant", "The map from the inputs to the output.", "choice", "quadratic",
              choices=("quadratic", "formula", "solar", "tyre", "bioreactor", "external")),
    Parameter("plant.H", "H", "Hessian", "The map's curvature. The controller never sees it.", "matrix",
              live=True, kinds=("quadratic",)),
    Parameter("plant.theta_star", "θ*", "Optimum", "The best input. The controller never sees it.",
              "per_input", slider=Slider(-3, 3), live=True, optional=True,
              kinds=("quadratic", "formula", "external")),
    Parameter("plant.y_star", "y*", "Best output", "The output at the optimum.", "number", 5.0,
              slider=Slider(-10, 10), live=True, kinds=("quadratic",)),
    Parameter("plant.formula", "Q", "Formula", "The output as a formula in x1..xn and t.", "text",
              kinds=("formula",)),
    Parameter("plant.sunlight", "", "Sunlight", "Irradiance on the module; 1 is 1000 W/m².", "number", 1.0,
              sign="positive", otherwise="the module gives no power", slider=Slider(0.1, 1.2), live=True,
              kinds=("solar",)),
    Parameter("plant.delays", "D", "Input delay", "How long each input takes to reach the plant.",
              "per_input", unit="s", sign="not_negative", otherwise="input {i} acts before it is sent",
              slider=Slider(0, 300), live=True),
    Parameter("plant.output_delay", "D_y", "Output delay", "How long each measurement takes to arrive.",
              "number", 0.0, "s", "not_negative", slider=Slider(0, 300)),
    Parameter("plant.lag", "τ", "Actuator lag", "Time constant of a first-order actuator; 0 is off.",
              "per_input", 0.0, "s", "not_negative", slider=Slider(0, 2)),
    Parameter("plant.noise", "σ", "Noise", "Standard deviation added to each sample of y.", "number", 0.0,
              sign="not_negative", slider=Slider(0, 2), live=True),
)

_DITHER = (
    Parameter("dither.kind", "", "Dither", "A random (Wiener) or a periodic (sine) probing signal.", "choice",
              "wiener", choices=("wiener", "sine")),
    Parameter("dither.a", "a", "Dither amplitude", "Larger probes learn faster but cost more output.",
              "per_input", 0.22, sign="positive", otherwise="input {i} is never probed",
              slider=Slider(0.01, 2, log=True), live=True),
    Parameter("dither.omega", "ω", "Dither frequency",
              "How fast the dither varies: one number for Wiener, one per input for sine.", "number", 10.0,
              "rad/s", "positive", "the dither stands still", slider=Slider(0.1, 1000, log=True)),
    Parameter("dither.hold", "T_h", "Dither hold",
              "Keeps each Wiener value this long, for slow plants and uncertain delays; 0 is off.", "number",
              0.0, "s", "not_negative", slider=Slider(0, 2)),
)

_CONTROLLER = (
    Parameter("controller.law", "", "Law", "Newton divides the gradient by the curvature; gradient does not.",
              "choice", "newton", choices=("newton", "gradient")),
    Parameter("controller.goal", "", "Goal", "Seek a maximum or a minimum.", "choice", "max",
              choices=("max", "min")),
    Parameter("controller.K", "k", "Gain", "The rate at which the error decays.", "per_input", 0.005, "1/s",
              "positive", "input {i} is not steered to the optimum (controller.goal sets the direction)",
              slider=Slider(1e-4, 1, log=True), live=True),
    Parameter("controller.c", "c", "Control filter", "Bandwidth of the filter on U; keep it well above k.",
              "per_input", 20.0, "rad/s", "positive", "no command reaches input {i}",
              slider=Slider(0.01, 1000, log=True), live=True),
    Parameter("controller.omega_r", "ω_r", "Riccati rate", "How fast Γ learns the curvature.", "number",
              0.007, "rad/s", "positive", "Γ never learns", slider=Slider(1e-4, 1, log=True), live=True),
    Parameter("controller.gamma0", "Γ(0)", "First inverse Hessian",
              "The first guess at H⁻¹: a number, a diagonal or a matrix. A small one starts slowly.",
              "matrix"),
    Parameter("controller.theta0", "θ̂(0)", "Start", "Where the search begins.", "per_input",
              slider=Slider(-3, 3)),
    Parameter("controller.washout", "ω_w", "Washout", "Removes the offset from y; 0 is off.", "number", 0.1,
              "rad/s", "not_negative", slider=Slider(0, 2)),
    Parameter("controller.lowpass", "ω_l", "Low-pass", "Smooths G and Ĥ; 0 is off.", "number", 0.0, "rad/s",
              "not_negative", slider=Slider(0, 5)),
    Parameter("controller.demodulation", "", "Demodulation",
              "Exact uses the dither's true moments; printed uses the paper's constants.", "choice", "exact",
              choices=("exact", "printed")),
    Parameter("controller.compensation", "", "Delay compensation",
              "Aligned delays the demodulators; predictor also counts the commands in flight.", "choice",
              "predictor", choices=("predictor", "aligned", "none"), live=True),
    Parameter("controller.curvature_floor", "λ_min", "Curvature floor",
              "The least curvature that Γ may assume, which keeps it finite; 0 is off.", "number", 0.0,
              sign="not_negative", slider=Slider(0, 3)),
    Parameter("controller.delays", "D̂", "Assumed delay",
              "The delay from input to measurement that the controller assumes; the true one if empty.",
              "per_input", unit="s", sign="not_negative", slider=Slider(0, 300), live=True, optional=True),
    Parameter("controller.theta_min", "θ_min", "Lower bound", "θ never goes below this, dither included.",
              "per_input", optional=True),
    Parameter("controller.theta_max", "θ_max", "Upper bound", "θ never goes above this, dither included.",
              "per_input", optional=True),
    Parameter("controller.rate_limit", "U_max", "Rate limit", "The most that θ̂ may move in a unit of time.",
              "per_input", unit="1/s", sign="positive", otherwise="input {i} cannot move", optional=True),
)

_RUN = (
    Parameter("run.duration", "T", "Duration", "How long to simulate.", "number", 3000.0, "s", "positive",
              slider=Slider(100, 30000, log=True)),
    Parameter("run.dt", "dt", "Sample time", "Delays are rounded to whole samples.", "number", 0.01, "s",
              "positive"),
    Parameter("run.seed", "", "Seed", "Fixes the dither and the noise.", "integer", 0, sign="not_negative"),
    Parameter("run.record_every", "", "Samples per row", "Thins the record; it never changes the trajectory.",
              "integer", 100, sign="positive"),
    Parameter("run.tolerance", "", "Tolerance", "A run has converged when |θ̂ − θ*| stays under this.",
              "number", 0.1, sign="positive"),
)

_LABELS = (
    Parameter("labels.inputs", "", "Input names", "A name and unit for each input.", "texts", optional=True),
    Parameter("labels.output", "", "Output name", "The output's name and unit.", "text", ""),
    Parameter("labels.time", "", "Time unit", "The unit of every time and rate.", "text", "s"),
)
# fmt: on

PARAMETERS = {p.path: p for p in (*_ABOUT, *_PLANT, *_DITHER, *_CONTROLLER, *_RUN, *_LABELS)}
SECTIONS = ("plant", "dither", "controller", "run", "labels")
