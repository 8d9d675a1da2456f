"""Every setting of a scenario, described once: the common ones here, and each part's own in its file."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from esc_core.dithers import DITHERS
from esc_core.errors import InputError
from esc_core.laws import LAWS
from esc_core.plants import PLANTS
from esc_core.schema.parameter import Parameter, Slider
from esc_core.schema.part import Part
from esc_core.schema.values import unknown_key

#: Gives a scenario's value at a path.
Lookup = Callable[[str], Any]

#: The tables of parts, by the key that chooses from each.
PARTS: dict[str, Mapping[str, Part]] = {"plant.kind": PLANTS, "dither.kind": DITHERS, "controller.law": LAWS}
_NOUNS = {"plant.kind": "plant", "dither.kind": "dither", "controller.law": "law"}
_INDEXED = re.compile(r"(.*)\[\s*(\d{1,6})\s*\]")


def _choice_of_part(path: str, label: str, help: str) -> Parameter:
    return Parameter(path, "", label, help, "choice", next(iter(PARTS[path])), choices=tuple(PARTS[path]))


def _brought_by_parts(path: str) -> list[Parameter]:
    rows: dict[str, Parameter] = {}
    for part in PARTS[path].values():
        for row in part.parameters:
            first = rows.get(row.path, row)
            rows[row.path] = replace(first, chosen_by=path, owners=(*first.owners, part.name))
    return list(rows.values())


# fmt: off
_ABOUT = (
    Parameter("name", "", "Name", "A title for this scenario.", "text", ""),
    Parameter("description", "", "Description", "What this scenario shows.", "text", "", lines=3),
)

_PLANT = (
    _choice_of_part("plant.kind", "Plant", "The map from the inputs to the output."),
    *_brought_by_parts("plant.kind"),
    Parameter("plant.delays", "D", "Input delay", "How long each input takes to reach the plant.",
              "per_input", unit="s", sign="not_negative", otherwise="input {i} acts before it is sent",
              slider=Slider(0, 300), live=True),
    Parameter("plant.output_delay", "D_y", "Output delay", "How long each measurement takes to arrive.",
              "number", 0.0, "s", "not_negative", slider=Slider(0, 300)),
    Parameter("plant.lag", "τ", "Actuator lag", "Time constant of a first-order actuator; 0 is off.",
              "per_input", 0.0, "s", "not_negative", slider=Slider(0, 2)),
    Parameter("plant.input_filter", "F", "Input filter",
              "A transfer function in s between each input and the map.", "text_per_input", live=True,
              optional=True, hint="1/(0.5*s + 1)"),
    Parameter("plant.output_filter", "F_y", "Output filter",
              "A transfer function in s between the map and the measurement.", "text", live=True,
              optional=True, hint="1/(0.5*s + 1)"),
    Parameter("plant.noise", "σ", "Noise", "Standard deviation added to each sample of y.", "number", 0.0,
              sign="not_negative", slider=Slider(0, 2), live=True),
)

_DITHER = (
    _choice_of_part("dither.kind", "Dither", "A random (Wiener) or a periodic (sine) probing signal."),
    Parameter("dither.a", "a", "Dither amplitude", "Larger probes learn faster but cost more output.",
              "per_input", 0.22, sign="positive", otherwise="input {i} is never probed",
              slider=Slider(0.01, 2, log=True), live=True),
    Parameter("dither.omega", "ω", "Dither frequency",
              "How fast the dither varies: one number for Wiener, one per input for sine.", "number", 10.0,
              "rad/s", "positive", "the dither stands still", slider=Slider(0.1, 1000, log=True)),
    Parameter("dither.hold", "T_h", "Dither hold",
              "Keeps each Wiener value this long, for slow plants and uncertain delays; 0 is off.", "number",
              0.0, "s", "not_negative", slider=Slider(0, 2)),
    *_brought_by_parts("dither.kind"),
)

_CONTROLLER = (
    _choice_of_part("controller.law", "Law",
                    "Newton divides the gradient by the curvature, and gradient does not. Least squares "
                    "is ours, not the paper's: it fits the map and needs no gains. Choose it when readings "
                    "are few or the curvature is unknown."),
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
              sign="not_negative", slider=Slider(0, 3), or_per_input=True),
    Parameter("controller.delays", "D̂", "Assumed delay",
              "The delay from input to measurement that the controller assumes; the true one if empty.",
              "per_input", unit="s", sign="not_negative", slider=Slider(0, 300), live=True, optional=True),
    Parameter("controller.max_delay", "D_max", "Longest delay",
              "If given, the controller is not told the delays, and finds them between 0 and this.",
              "number", unit="s", sign="not_negative", optional=True),
    Parameter("controller.spike_limit", "", "Spike limit",
              "Readings this many robust standard deviations out are set aside; 0 is off.", "number", 0.0,
              sign="not_negative", slider=Slider(0, 20), live=True, off_by_default=True),
    Parameter("controller.theta_min", "θ_min", "Lower bound", "θ never goes below this, dither included.",
              "per_input", optional=True, unlimited=-math.inf),
    Parameter("controller.theta_max", "θ_max", "Upper bound", "θ never goes above this, dither included.",
              "per_input", optional=True, unlimited=math.inf),
    Parameter("controller.rate_limit", "U_max", "Rate limit", "The most that θ̂ may move in a unit of time.",
              "per_input", unit="1/s", sign="positive", otherwise="input {i} cannot move", optional=True,
              unlimited=math.inf),
    *_brought_by_parts("controller.law"),
)

_RUN = (
    Parameter("run.duration", "T", "Duration", "How long to simulate.", "number", 3000.0, "s", "positive",
              slider=Slider(100, 30000, log=True)),
    Parameter("run.dt", "dt", "Sample time", "Delays are rounded to whole samples.", "number", 0.01, "s",
              "positive"),
    Parameter("run.seed", "", "Seed", "Fixes the dither and the noise.", "integer", 0, sign="not_negative"),
    Parameter("run.record_every", "", "Samples per row", "Thins the record; it never changes the trajectory.",
              "integer", 100, sign="positive"),
    Parameter("run.tolerance", "", "Tolerance",
              "A run has converged when |θ̂ − θ*| stays under this: one number, or one for each input.",
              "number", 0.1, sign="positive", or_per_input=True),
)

_LABELS = (
    Parameter("labels.inputs", "", "Input names", "A name and unit for each input.", "texts", optional=True,
              hint="Voltage (V)"),
    Parameter("labels.output", "", "Output name", "The output's name and unit.", "text", "",
              hint="Power (W)"),
    Parameter("labels.time", "", "Time unit", "The unit of every time and rate.", "text", "s"),
)
# fmt: on

PARAMETERS = {p.path: p for p in (*_ABOUT, *_PLANT, *_DITHER, *_CONTROLLER, *_RUN, *_LABELS)}
SECTIONS = ("plant", "dither", "controller", "run", "labels")


def split_path(path: object) -> tuple[Parameter, int | None]:
    """ "dither.a[2]" as its parameter and the zero-based input."""
    text = str(path).strip()
    indexed = _INDEXED.fullmatch(text[:200])
    name = indexed[1] if indexed else text
    if name not in PARAMETERS:
        raise unknown_key(name, PARAMETERS)
    return PARAMETERS[name], int(indexed[2]) - 1 if indexed else None


def chosen_parts(get: Lookup) -> list[Part]:
    return [parts[get(path)] for path, parts in PARTS.items()]


def applies(parameter: Parameter, get: Lookup) -> bool:
    """Whether the scenario can have this setting."""
    return not parameter.owners or get(parameter.chosen_by) in parameter.owners


def is_used(parameter: Parameter, get: Lookup) -> bool:
    """Whether the scenario's parts read this setting."""
    return applies(parameter, get) and not any(parameter.path in part.unused for part in chosen_parts(get))


def as_declared(parameter: Parameter, get: Lookup) -> Parameter:
    """The chosen part's own description of a setting that several parts have."""
    rows = PARTS[parameter.chosen_by][get(parameter.chosen_by)].parameters if parameter.owners else ()
    return next((row for row in rows if row.path == parameter.path), parameter)


def does_not_apply(parameter: Parameter, get: Lookup) -> InputError:
    key, noun = parameter.chosen_by, _NOUNS[parameter.chosen_by]
    owners = " or ".join(f"{'an' if name[0] in 'aeiou' else 'a'} {name} {noun}" for name in parameter.owners)
    message = f"{parameter.path} belongs to {owners}, but {key} is {get(key)}; remove one of them."
    return InputError(message, parameter.path)
