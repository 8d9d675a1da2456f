"""The studies as plain functions. They run in the calling process."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.figures.style import to_plotly
from esc_core.figures.sweep import sweep_figure
from esc_core.figures.sweep_cells import USUAL_MEASURE
from esc_core.scenario.model import Scenario, require_scenario
from esc_core.scenario.presets import load_mapping
from esc_core.studies.base import Study
from esc_core.studies.results import SweepResult
from esc_core.studies.sweep import sweep_records
from esc_core.studies.trial import evaluate_here
from esc_core.study_requests import parse_study
from esc_core.tuning.design_study import with_placeholders


@dataclass(frozen=True)
class Remedy:
    """A change that makes a failing run settle, as `advise` gives it.

    Attributes
    ----------
    text : str
        The change, and its effect on seeds that played no part in choosing it.
    changes : dict
        The new values by path, for `Scenario.replace`.
    """

    text: str
    changes: dict[str, Any]


@dataclass(frozen=True)
class Tuning:
    """What `tune` found.

    Attributes
    ----------
    status : {"improved", "no_better", "nothing_found"}
    message : str
        How the present settings and the best others did, on seeds that the search did not use.
    changes : dict
        The new values by path, for `Scenario.replace`. It is empty unless the status is "improved".
    scenario : Scenario
        The scenario with those changes.
    """

    status: str
    message: str
    changes: dict[str, Any]
    scenario: Scenario


class SweepTable:
    """The outcomes and metrics over one or two settings, as `sweep` gives them.

    Attributes
    ----------
    cells : list of dict
        One for each combination of values, as `esc-workbench sweep --json` prints them.
    """

    def __init__(self, scenario: Scenario, result: SweepResult) -> None:
        self._scenario, self._result = scenario, result
        self.cells: list[dict[str, Any]] = sweep_records(result)

    def __repr__(self) -> str:
        paths = " and ".join(axis["path"] for axis in (self._result["x"], self._result["y"]) if axis)
        seeds = self._result["seeds"]
        return f"<Sweep of {paths}: {len(self.cells)} cells, {seeds} seed{'s' * (seeds != 1)} each>"

    def grid(self, name: str) -> Array:
        """One figure for every cell.

        Parameters
        ----------
        name : str
            "converged" or "diverged" for that share of the seeds, or a metric for its median.

        Returns
        -------
        ndarray
            It has an axis for each setting, in the order given, and NaN where there is no figure.

        Examples
        --------
        >>> from esc_core import load_scenario
        >>> table = sweep(load_scenario("paper"), {"controller.compensation": ["predictor", "none"]}, seeds=1)
        >>> table.grid("converged").tolist()
        [1.0, 0.0]
        """
        result = self._result
        grids = {"converged": result["converged"], "diverged": result["diverged"], **result["metrics"]}
        if name not in grids:
            raise InputError(f"A sweep has no {name!r}; it has {', '.join(grids)}.", "name")
        values = np.array(grids[name], dtype=float).T
        return values if result["y"] else values[:, 0]

    def plot(self, measure: str = USUAL_MEASURE) -> Any:
        """Draw the sweep as a map, or as columns if one setting was varied.

        Parameters
        ----------
        measure : str, optional
            "converged", or the name of a metric.

        Returns
        -------
        plotly.graph_objects.Figure

        Examples
        --------
        >>> from esc_core import load_scenario
        >>> table = sweep(load_scenario("paper"), {"dither.a": [0.2, 0.3]}, seeds=1)
        >>> figure = table.plot("final_error")
        """
        return to_plotly(sweep_figure(self._result, self._scenario, measure))


def fit_settings(scenario: Scenario | Mapping[str, Any] | str | os.PathLike[str]) -> Scenario:
    """Scale the dither, the gains, the timing and the tolerance to a plant.

    It measures the scales of the plant's model, and simulates up to five designs until one settles. If none
    does it returns the best, so read the verdict of its run.

    Parameters
    ----------
    scenario : Scenario, mapping, str or path
        A scenario, its settings, a preset's name or a file. Settings and files need give only a plant, a
        start and the delays.

    Returns
    -------
    Scenario
        It has the same plant, law, goal, start, bounds and assumed delays.

    Raises
    ------
    InputError
        If no optimum of the kind that is sought can be reached from the start.

    Examples
    --------
    >>> from esc_core import simulate
    >>> plant = {"plant.formula": "100 - 0.02*(x1 - 350)^2", "plant.delays": 2, "controller.theta0": [300]}
    >>> simulate(fit_settings(plant)).outcome
    'converged'
    """
    if isinstance(scenario, str | os.PathLike):
        scenario = load_mapping(scenario)
    study = _study("fit", with_placeholders(scenario) if isinstance(scenario, Mapping) else scenario)
    # No figure is returned, so the runs that would measure the chosen design are not waited for.
    result = next(each for each in study.run(evaluate_here) if each["scenario"] or each["status"])
    if result["scenario"] is None:
        raise InputError(result["message"], result["field"])
    return Scenario.from_dict(result["scenario"])


def advise(scenario: Scenario) -> list[Remedy]:
    """Find changes that make a failing run settle, by simulating them.

    Parameters
    ----------
    scenario : Scenario
        It needs a model of its plant.

    Returns
    -------
    list of Remedy
        The best comes first. The list is empty if the run settles already, or if nothing helps.

    Examples
    --------
    >>> bowl = {"plant.formula": "(x1 - 2)^2", "plant.delays": 1, "controller.theta0": [0]}
    >>> seeks_a_maximum = fit_settings(bowl | {"controller.goal": "min"}).replace(
    ...     {"controller.goal": "max", "controller.gamma0": -0.4}
    ... )
    >>> advise(seeks_a_maximum)[0].changes["controller.goal"]
    'min'
    """
    remedies = _study("advise", scenario).result()["remedies"]
    return [Remedy(remedy["text"], remedy["changes"]) for remedy in remedies]


def tune(scenario: Scenario, *, max_loss: float | None = None) -> Tuning:
    """Search for the fastest settling that stays reliable, by the cross-entropy method.

    It takes several hundred runs. The best settings and the present ones are then compared on 20 seeds that
    the search did not use.

    Parameters
    ----------
    scenario : Scenario
        It needs a model of its plant. Its delays, start, duration and tolerance are kept.
    max_loss : float, optional
        The most that the dither may cost in y. Without it, the dither changes only if the settings fail.

    Returns
    -------
    Tuning

    Examples
    --------
    >>> from esc_core import load_scenario
    >>> paper = load_scenario("paper")
    >>> tuned = tune(paper).scenario  # doctest: +SKIP

    A map without a maximum is refused before any run.

    >>> tune(paper.replace({"plant.H": [2, 4]})).status
    'nothing_found'
    """
    result = _study("tune", scenario, max_loss=max_loss).result()
    changes = result["changes"] or {}
    return Tuning(result["status"], result["message"], changes, scenario.replace(changes))


def sweep(scenario: Scenario, vary: Mapping[str, Iterable[Any]], *, seeds: int = 3) -> SweepTable:
    """Run every combination of the values of one or two settings.

    Parameters
    ----------
    scenario : Scenario
        It gives all other settings, and the first seed.
    vary : mapping
        The values for each of one or two paths, such as "controller.K" or "dither.a[2]".
    seeds : int, optional
        How many consecutive seeds each combination runs on.

    Returns
    -------
    SweepTable

    Examples
    --------
    >>> from esc_core import load_scenario
    >>> sweep(load_scenario("paper"), {"controller.K": [0.005, 0.01], "dither.a": [0.2, 0.3]}, seeds=1)
    <Sweep of controller.K and dither.a: 4 cells, 1 seed each>
    """
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError(
            'vary must map one or two settings to their values, as in {"dither.a": [0.1, 0.2]}.', "vary"
        )
    axes = {
        name: {
            "path": path,
            "values": list(values) if np.iterable(values) and not isinstance(values, str) else [values],
        }
        for name, (path, values) in zip("xy", vary.items(), strict=False)
    }
    return SweepTable(scenario, _study("sweep", scenario, seeds=seeds, **axes).result())


def _study(kind: str, scenario: Scenario, **options: Any) -> Study[Any]:
    require_scenario(scenario)
    given = {name: value for name, value in options.items() if value is not None}
    return parse_study({"kind": kind, "scenario": scenario, **given})
