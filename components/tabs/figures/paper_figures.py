"""The simulation figures of arXiv:2502.00861, by their printed numbers: which runs and which signal."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from components.presets import presets
from esc_core import Run, Scenario
from esc_core.figures.signals import SIGNAL_PLOTS, chart_for, draw_run, draw_truth
from esc_core.figures.time_chart import Key
from esc_core.laws import LAWS

_OPENING = "8"
# Runs of one output differ by colour. Runs of several inputs keep the inputs' colours and differ by stroke.
_BY_COLOUR: list[dict[str, Any]] = [{"color": f"var(--{name})"} for name in ("output", "cross", "rival")]
_BY_STROKE: list[dict[str, Any]] = [
    {"width": 2.25},
    {"width": 1.75, "dash": "2px,3px"},
    {"width": 1.25, "dash": "8px,4px"},
]
_SWATCHES = {None: "line", "2px,3px": "dotted", "8px,4px": "dashed"}
OWN_RUN = "Your settings"

#: The runs to draw together, by label, made from the scenario on the page so that its sliders move them all.
Curves = Callable[[Scenario], dict[str, Scenario]]


def _has_a_law_of_the_paper(scenario: Scenario) -> bool:
    """Settings that were made for any other law mean nothing to the laws that the figures compare."""
    return LAWS[scenario.controller.law].theory is not None


def _alone(scenario: Scenario) -> dict[str, Scenario]:
    return {"": scenario}


def _newton_and_gradient(scenario: Scenario) -> dict[str, Scenario]:
    gradient = scenario.replace({"controller.law": "gradient"})
    # Newton's law starts at the speed K·|Γ(0)|·G.
    scale = np.abs(np.diag(scenario.controller.gamma0))

    def slowed(changes: Mapping[str, Any]) -> dict[str, Any]:
        gains = (
            {"controller.K": (scale * changes["controller.K"]).tolist()} if "controller.K" in changes else {}
        )
        return {**changes, **gains}

    events = [{"time": event.time, "set": slowed(dict(event.changes))} for event in scenario.events]
    return {
        "Newton": scenario.replace({"controller.law": "newton"}),
        "Gradient, equal starting speed": gradient.replace(
            slowed({"controller.K": scenario.controller.K, "events": events})
        ),
        "Gradient, equal K": gradient,
    }


def _beside_working_form(scenario: Scenario) -> dict[str, Scenario]:
    washout = scenario.controller.washout or presets()["paper"].controller.washout
    working = scenario.replace({"controller.demodulation": "exact", "controller.washout": washout})
    printed = scenario.replace({"controller.demodulation": "printed", "controller.washout": 0})
    return {"As printed": printed, "Washout and exact demodulation": working}


def _beside_predictor(scenario: Scenario) -> dict[str, Scenario]:
    levels = {"Aligned, no predictor": "aligned", "With the predictor": "predictor"}
    return {label: scenario.replace({"controller.compensation": level}) for label, level in levels.items()}


@dataclass(frozen=True)
class PaperFigure:
    #: Its printed number, or a name for those that the paper does not have.
    name: str
    group: str
    label: str
    preset: str
    signal: str
    caption: str
    compared: Curves = _alone

    def curves(self, scenario: Scenario) -> dict[str, Scenario]:
        """The runs to draw. The page's own is always among them, since the verdict above is about it."""
        curves = self.compared(scenario) if _has_a_law_of_the_paper(scenario) else _alone(scenario)
        is_among = any(each.key == scenario.key for each in curves.values())
        return curves if is_among else curves | {OWN_RUN: scenario}

    def remark(self, scenario: Scenario) -> str:
        if self.compared is _alone or _has_a_law_of_the_paper(scenario):
            return ""
        return (
            "This figure compares forms of the paper's laws. Your settings are for another law, so only "
            "their own run is drawn."
        )

    @property
    def title(self) -> str:
        if not self.name.isdigit():
            return self.label
        return f"Figure {self.name}. {self.group}: {self.label[0].lower()}{self.label[1:]}"


_RACE = (
    "At equal starting speed Newton's law wins, as the paper says: it learns the curvature and speeds up. "
    "At equal K the gradient law settles first, since Γ(0) is 100 times too small. What Newton's law buys "
    "is a rate that does not depend on H."
)
_DISTINCT = "Distinct delays, with the predictor"

# fmt: off
FIGURES = {figure.name: figure for figure in (
    PaperFigure("2", "Equal delays", "Input θ", "paper-equal-delays", "theta",
        "Both inputs arrive 100 s late. θ reaches a band around θ* = (0, 1), as wide as the dither."),
    PaperFigure("3", "Newton against gradient", "No delay", "paper-no-delay", "y", _RACE,
        _newton_and_gradient),
    PaperFigure("4", "Newton against gradient", "Equal delays", "paper-equal-delays", "y",
        f"Both laws have a predictor for the delays of 100 s. {_RACE}", _newton_and_gradient),
    PaperFigure("5", "No delay", "Input θ", "paper-no-delay", "theta",
        "The baseline. θ starts slowly, because Γ(0) is small, and speeds up as Γ learns the curvature."),
    PaperFigure("6", "No delay", "Output y", "paper-no-delay", "y",
        "y climbs to just under y* = 5. The gap that remains is the price of the dither."),
    PaperFigure("7", "Delays ignored", "Output y", "paper-delays-ignored", "y",
        "The controller compares y with a dither that has not reached the plant yet. Ĥ is only noise, "
        "and Γ escapes. The cause is the demodulators, not the missing predictor: at this gain, aligning "
        "them is enough."),
    PaperFigure("8", _DISTINCT, "Input θ", "paper", "theta",
        "The inputs arrive 50 s and 100 s late. With the predictor the response is that of Figure 5, "
        "a little later."),
    PaperFigure("9", _DISTINCT, "Estimate θ̂", "paper", "theta_hat",
        "θ without its dither. It rests for 100 s, until the first dither of both inputs has come back."),
    PaperFigure("10", _DISTINCT, "Output y", "paper", "y",
        "y reaches the same level as in Figure 6. The delays cost time, not accuracy."),
    PaperFigure("11", _DISTINCT, "Control U", "paper", "U",
        "U is the speed of θ̂. Its mean dies away at the peak; its spread stays, for the dither goes on."),
    PaperFigure("12", _DISTINCT, "Hessian Ĥ", "paper", "H",
        "Ĥ averages to H: −2, −2 and −4. It is smoothed here, since a single sample is mostly noise."),
    PaperFigure("13", _DISTINCT, "Inverse Γ", "paper", "Gamma",
        "The Riccati filter (21) takes Γ to H⁻¹: −1, 0.5 and −0.5, without inverting the noisy Ĥ."),
    PaperFigure("printed", "Beyond the paper", "As printed", "paper-as-printed", "theta_hat",
        "The equations as printed demodulate y with its offset, using a sinusoid's constants. That biases "
        "Ĥ, so Γ stays small and θ̂ stalls. The paper's own simulation may hold filters that its equations "
        "leave out.", _beside_working_form),
    PaperFigure("aligned", "Beyond the paper", "Aligned, no predictor", "paper-high-gain-aligned",
        "theta_hat",
        "What the predictor buys. K = 0.03 is nearly twice the stability limit for a delay of 100 s: "
        "without the predictor θ̂ swings ever wider, and with it the limit is gone.", _beside_predictor),
)}
# fmt: on


def suited_to(preset: str | None, shown: str | None) -> str:
    """The figure to open on: one of this preset, and if possible the one shown last or one of the inputs."""
    order = sorted(FIGURES.values(), key=lambda figure: (figure.name != shown, figure.signal == "y"))
    return next((figure.name for figure in order if figure.preset == preset), _OPENING)


def figure_chart(figure: PaperFigure, runs: Mapping[str, Run]) -> dict[str, Any]:
    """`runs` are those of the figure's curves, by label."""
    plot, first = SIGNAL_PLOTS[figure.signal], next(iter(runs.values()))
    chart, alone = chart_for(plot, first), len(runs) == 1
    styles = _BY_STROKE if chart.channels[0].place else _BY_COLOUR
    for (label, run), style in zip(runs.items(), [{}] if alone else styles, strict=False):
        draw_run(chart, plot, run, bands=alone, label=label, **style)
        if not alone:
            chart.keys.append(Key(_SWATCHES[style.get("dash")], style.get("color", "var(--muted)"), label))
    draw_truth(chart, plot, first)
    chart.mark_events()
    ends = [run.summary["ended_at"] for run in runs.values() if run.outcome == "diverged"]
    for end in ends:
        chart.mark(end, "var(--bad)")
        chart.keys.append(Key("line", "var(--bad)", "diverged here"))
    # Little happens long after a run has diverged.
    settings = first.scenario.run
    last = min([settings.duration, *((1.1 if alone else 1.6) * end + settings.dt for end in ends)])
    return chart.figure(wild=figure.signal == "H" or bool(ends), span=(0, last))
