"""`esc-workbench sweep`."""

import re
from argparse import Namespace
from typing import Any

from esc_core import InputError, Scenario
from esc_core.export.table import csv_text
from esc_core.figures.report import Chart, Section, Verdict
from esc_core.figures.sweep import sweep_figure
from esc_core.figures.sweep_cells import MEASURES, SHARE, USUAL_MEASURE, Result, cells_of, scale_of
from esc_core.figures.words import Table, time_text
from esc_core.parsing.numbers import parse_array
from esc_core.parsing.text import quoted
from esc_core.scenario.parameters import split_path
from esc_core.studies.sweep import sweep_records, sweep_table
from esc_core.study_requests import parse_study
from esc_server.cli.console import readable, show_json, show_table
from esc_server.cli.inputs import scenario_from, split_assignment
from esc_server.cli.outputs import checked_target, save
from esc_server.cli.plots import checked_plot, save_plot, titled
from esc_server.cli.studies import finish


def execute(options: Namespace) -> None:
    if len(options.vary) > 2:
        raise InputError(f"--vary is given {len(options.vary)} times; a sweep varies one or two parameters.")
    axes = dict(zip("xy", map(_axis, options.vary), strict=False))
    try:
        study = parse_study(
            {"kind": "sweep", "scenario": scenario_from(options), "seeds": options.seeds, **axes}
        )
    except InputError as error:
        raise _in_flags(error, axes) from None
    target, plot = checked_target(options.out, ("csv",)), checked_plot(options.plot)
    result = finish(study, "Sweeping", options.jobs)
    header, rows = sweep_table(result)
    if target:
        save(target, csv_text([header, *rows]).encode())
    shown = [row if result["invalid"] else row[:-1] for row in (header, *rows)]
    if plot:
        table = Table("Cells", shown[0], [list(map(readable, row)) for row in shown[1:]])
        sections = [_verdict(result, study.scenario), *_charts(result, study.scenario), table]
        save_plot(
            plot, titled("Sweep", study.scenario), sections, study.scenario, "Settings before the sweep"
        )
    if options.json:
        cells = sweep_records(result)
        show_json({"seeds": result["seeds"], "cells": cells, "stability_limit": result["limit"]})
    else:
        show_table(shown)


def _verdict(result: Result, scenario: Scenario) -> Verdict:
    shares = [share for row in result["converged"] for share in row]
    text = f"Every seed converged in {shares.count(1)} of {len(shares)} cells."
    sound = [cell for cell in cells_of(result, scenario, "settling_time") if cell.state == "sound"]
    if sound:
        best = min(sound, key=lambda cell: cell.value or 0.0)
        text += f" The fastest of those settles in {time_text(best.value, scenario, 4)}, at {best.place}."
    return Verdict(text, "plain" if 1 in shares else "warn")


def _charts(result: Result, scenario: Scenario) -> list[Section]:
    """One for each measure that some cell has."""
    return [
        Chart(f"{MEASURES[measure].label} over the sweep", sweep_figure(result, scenario, measure))
        for measure in dict.fromkeys([USUAL_MEASURE, *MEASURES])
        if measure == SHARE or scale_of(cells_of(result, scenario, measure), measure)
    ]


def _axis(text: str) -> dict[str, Any]:
    path, values = split_assignment(text, "--vary", "controller.K=0.002:0.06:8:log")
    parameter = split_path(path)[0]
    if parameter.shape == "choice":
        return {"path": path, "values": re.findall(r"[\w-]+", values)}
    # A range of matrices can only mean multiples of the scenario's own.
    axis = {"path": path, "relative": parameter.shape == "matrix"}
    if ":" not in values:
        numbers = parse_array(values, f"--vary {path}", positive=parameter.sign == "positive", matrix=False)
        return {**axis, "values": numbers if isinstance(numbers, list) else [numbers]}
    parts = [part.strip() for part in values.split(":")]
    log = parts[-1].lower() == "log"
    if len(parts) - log != 3:
        raise InputError(f"--vary has {quoted(text)}; write a range as LOW:HIGH:COUNT or LOW:HIGH:COUNT:log.")
    return {**axis, "log": log, **dict(zip(("low", "high", "count"), parts, strict=False))}


def _in_flags(error: InputError, axes: dict[str, dict[str, Any]]) -> InputError:
    """The study calls its axes x and y; the user wrote --vary."""
    axis = (error.field or "").partition(".")[0]
    if axis not in axes:
        return error
    message = re.sub(r"\b[xy]\.(?=low|high|count|values|path|relative)", "", str(error))
    return InputError(f"--vary {axes[axis]['path']}: {message}", error.field)
