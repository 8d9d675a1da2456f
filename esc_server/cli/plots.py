"""The file that --plot names."""

from collections.abc import Iterable
from pathlib import Path

from esc_core import Run, Scenario
from esc_core.figures.report import Chart, Section, Verdict, report_html
from esc_core.figures.run import run_figure
from esc_core.figures.words import outcome_words
from esc_server.cli.outputs import checked_target, save


def checked_plot(name: str | None) -> Path | None:
    return checked_target(name, ("html",), "--plot")


def save_plot(
    path: Path, title: str, sections: Iterable[Section], scenario: Scenario, caption: str = "Settings"
) -> None:
    # A file's name may hold bytes that are no text.
    save(path, report_html(title, sections, scenario, caption).encode(errors="replace"))


def titled(what: str, scenario: Scenario) -> str:
    return f"{what}: {scenario.name}" if scenario.name else what


def run_sections(run: Run) -> list[Section]:
    tone, outcome = outcome_words(run.summary)
    verdict = Verdict(f"{outcome}. {run.reason}", tone)
    return [verdict, Chart("Charts of θ, y, Ĥ and Γ against time", run_figure(run))]
