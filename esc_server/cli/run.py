"""`esc-workbench run`."""

from argparse import Namespace
from operator import attrgetter
from typing import Any

from esc_core import Run, Scenario, fit_settings, stream, theory
from esc_core.analysis.summary import METRICS
from esc_core.figures.report import Verdict
from esc_core.figures.words import Table, in_shown_unit, unit_text
from esc_core.scenario.parameters import PARAMETERS
from esc_core.simulation import collect
from esc_core.tuning.design_study import with_placeholders
from esc_server.cli.console import readable, show, show_json, show_table, tell, with_progress
from esc_server.cli.inputs import changes_from, scenario_from
from esc_server.cli.outputs import checked_run_target, save_run
from esc_server.cli.plots import checked_plot, run_sections, save_plot, titled


def execute(options: Namespace) -> None:
    scenario = scenario_from(options, with_placeholders if options.fit else Scenario.from_dict)
    target, plot = checked_run_target(options.out, options.plain), checked_plot(options.plot)
    scenario = _fitted(scenario, changes_from(options)) if options.fit else scenario
    blocks = stream(scenario)
    warnings = [f"Warning: {warning}" for warning in theory.warnings(scenario)]
    for warning in warnings:
        tell(f"{warning}\n")
    run = collect(scenario, with_progress("Running", blocks, attrgetter("progress")))
    if target:
        save_run(target, run, options.plain)
    if plot:
        cautions = [Verdict(warning, "warn") for warning in warnings]
        metrics = Table("Metrics", ["Metric", "Value"], _metric_rows(run))
        save_plot(plot, titled("Run", scenario), [*cautions, *run_sections(run), metrics], scenario)
    if options.json:
        show_json(run.summary)
    else:
        _show_summary(run)
        if run.summary["judged"] and run.summary["settling_time"] is None:
            tell("For remedies that have been tried, give the same scenario to esc-workbench advise.\n")


def _fitted(scenario: Scenario, typed: dict[str, Any]) -> Scenario:
    """What was typed after --set stands, even where fitting chose otherwise."""
    fitted = fit_settings(scenario).replace(typed)
    for path in PARAMETERS:
        if fitted.get(path) != scenario.get(path):
            tell(f"Fitted {path} = {readable(fitted.get(path))}\n")
    return fitted


def _show_summary(run: Run) -> None:
    show(f"{run.outcome if run.summary['judged'] else 'not judged'}: {run.reason}\n")
    show_table(_metric_rows(run))


def _metric_rows(run: Run) -> list[tuple[str, str]]:
    rows = [("Mean final estimate", readable(run.summary["theta_final"]))]
    for key, metric in METRICS.items():
        if (value := run.summary[key]) is not None:
            unit = unit_text(metric.unit, run.scenario)
            rows.append((metric.label, f"{readable(in_shown_unit(metric, value))} {unit}"))
    return rows
