"""A finished run."""

import os
from dataclasses import dataclass
from typing import Any

from esc_core.analysis.results import Summary
from esc_core.arrays import Array
from esc_core.atomic_write import save_by_suffix
from esc_core.export import FORMATS, export_run
from esc_core.figures.charts import Display
from esc_core.figures.run import run_figure
from esc_core.figures.style import to_plotly
from esc_core.scenario.model import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A finished run, as `simulate` gives it.

    Row k of every signal is sample k·record_every. A diverged run keeps its rows up to that point.

    Parameters
    ----------
    scenario : Scenario
        What was run.
    signals : dict
        Every recorded signal by name. The main ones are also attributes.
    summary : dict
        The outcome and the metrics, as `esc-workbench run --json` prints them.

    Examples
    --------
    >>> from esc_core import simulate
    >>> run = simulate(Scenario.from_dict({"run": {"duration": 200}}))
    >>> run.theta_hat[0]
    array([1., 0.])
    """

    scenario: Scenario
    signals: dict[str, Array]
    summary: Summary

    def __repr__(self) -> str:
        return f"<Run of {len(self.time)} rows. {self.reason}>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the signals and the scenario to a file.

        Parameters
        ----------
        path : str or path-like
            It must end in .csv, .npz or .mat.

        Examples
        --------
        >>> import tempfile
        >>> from esc_core import simulate
        >>> run = simulate(Scenario.from_dict({"run": {"duration": 200}}))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     run.save(f"{folder}/run.npz")
        """
        save_by_suffix(path, FORMATS, lambda kind: export_run(self, kind))

    def plot(self, *, error: bool = False) -> Any:
        """Draw the page's charts as a Plotly figure.

        Parameters
        ----------
        error : bool
            Whether to add |θ̂ − θ*|, on a logarithmic axis.

        Examples
        --------
        >>> from esc_core import simulate
        >>> run = simulate(Scenario.from_dict({"run": {"duration": 200}}))
        >>> type(run.plot()).__name__
        'Figure'
        """
        return to_plotly(run_figure(self, Display(error=error)))

    @property
    def outcome(self) -> str:
        """One of "converged", "not_converged" and "diverged"."""
        return self.summary["outcome"]

    @property
    def reason(self) -> str:
        """What was seen, in a sentence. For remedies, see `advise`."""
        return self.summary["reason"]

    @property
    def time(self) -> Array:
        """(rows,): the time of each row."""
        return self.signals["time"]

    @property
    def y(self) -> Array:
        """(rows,): the measured output, noise included."""
        return self.signals["y"]

    @property
    def theta(self) -> Array:
        """(rows, n): the command sent, before the delay."""
        return self.signals["theta"]

    @property
    def theta_hat(self) -> Array:
        """(rows, n): the estimate of the best input."""
        return self.signals["theta_hat"]

    @property
    def U(self) -> Array:
        """(rows, n): the rate at which θ̂ moves."""
        return self.signals["U"]

    @property
    def G(self) -> Array:
        """(rows, n): the gradient estimate, after the low-pass if there is one."""
        return self.signals["G"]

    @property
    def H_hat(self) -> Array:
        """(rows, n, n): the raw Hessian estimate N·e, or with least squares the fitted one."""
        return self.signals["H_hat"]

    @property
    def H_smooth(self) -> Array:
        """(rows, n, n): the running mean of H_hat, or with least squares H_hat itself."""
        return self.signals["H_smooth"]

    @property
    def Gamma(self) -> Array:
        """(rows, n, n): the estimate of H⁻¹. The gradient law leaves it at Γ(0)."""
        return self.signals["Gamma"]

    @property
    def D_hat(self) -> Array:
        """(rows, n): the assumed delays, in the unit of `time`. NaN until a searched one is found."""
        return self.signals["D_hat"]
