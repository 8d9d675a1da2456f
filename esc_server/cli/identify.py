"""`esc-workbench identify`."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from esc_core import InputError, identify
from esc_core.figures.report import Chart, Section, Verdict
from esc_core.figures.words import Table
from esc_core.identification.delays import SURE
from esc_core.identification.figure import DESCRIPTION, fit_figure
from esc_core.identification.identify import Identification
from esc_core.identification.logs.log import read_log
from esc_core.identification.logs.source import read_log_file, read_log_stream
from esc_core.numerics.plain import two_figures
from esc_core.parsing.numbers import format_number
from esc_server.cli.console import readable, show, show_json, show_table
from esc_server.cli.outputs import SCENARIO_KINDS, checked_target, save, save_scenario
from esc_server.cli.plots import checked_plot, save_plot


def execute(options: Namespace) -> None:
    target, plot = checked_target(options.out, SCENARIO_KINDS), checked_plot(options.plot)
    rig = checked_target(options.rig, ["toml"], "--rig")
    if rig and target and rig.resolve() == target.resolve():
        raise InputError("--rig and --out name the same file; give each its own.")
    timing = {"dt": options.dt, "time_unit": options.time_unit}
    columns = {role: getattr(options, role) for role in ("time", "inputs", "output", "disturbances")}
    log = read_log(_content(options.log), **columns, **timing)
    found = identify(log, max_delay=options.max_delay, goal=options.goal, **timing)
    if target:
        save_scenario(target, found.scenario)
    if rig:
        save(rig, found.rig.encode())
    if plot:
        name = "a log" if options.log == "-" else Path(options.log).name
        save_plot(plot, f"Delays from {name}", _sections(found), found.scenario, "Starting scenario")
    if options.json:
        show_json(found.to_dict())
        return
    _show_report(found.to_dict())
    if not (target or rig):
        show("\nAdd --out start.toml to save a starting scenario, or --rig rig.toml for a rig file.")


def _content(name: str) -> bytes:
    if name != "-":
        return read_log_file(name)
    if not sys.stdin or sys.stdin.isatty():
        raise InputError('LOG is "-", but nothing is piped to standard input.')
    return read_log_stream(sys.stdin.buffer)


def _show_report(found: dict[str, Any]) -> None:
    show(_outline(found))
    for table in _tables(found):
        show("")
        show_table([table.headings, *table.rows])
    for note in found["notes"]:
        show(f"\n{note}")


def _sections(identified: Identification) -> list[Section]:
    found = identified.to_dict()
    delays, *others = _tables(found)
    doubtful = [
        name for name, chance in zip(found["inputs"], found["confidence"], strict=True) if chance < SURE
    ]
    doubt = f"The delay of {' and of '.join(doubtful)} is not known to the sample."
    verdict = f"{doubt if doubtful else 'Every delay is known to the sample.'} {_outline(found)}"
    return [
        Verdict(verdict, "plain"),
        delays,
        *(Verdict(note, "warn") for note in found["notes"]),
        Chart(DESCRIPTION, fit_figure(identified._estimate), height=700),
        *others,
    ]


def _outline(found: dict[str, Any]) -> str:
    best = zip(found["inputs"], found["optimum"] or [], strict=False)
    place = ", ".join(f"{name} = {readable(value)}" for name, value in best)
    optimum = (
        f" The {found['scenario']['controller']['goal']}imum of {found['output']} is at {place}."
        * bool(place)
    )
    return f"{found['rows']:,} rows; noise {found['noise']:.2g}. {found['timing']}{optimum}"


def _tables(found: dict[str, Any]) -> list[Table]:
    unit = "rows" if found["time_unit"] == "rows" else "s"
    rows = [
        (
            name,
            format_number(found["delays"][i]),
            found["delay_samples"][i],
            f"{found['confidence'][i]:.1%}" if found["confidence"][i] < 0.999 else ">99.9%",
            f"± {found['delay_error'][i]:.2g}" if found["confidence"][i] < SURE else "-",
            _with_error(found["lags"][i], found["lag_error"][i]),
            format_number(two_figures(found["settling_time"][i])),
            readable(found["point"][i]),
            _with_error(found["gradient"][i], found["gradient_error"][i]),
        )
        for i, name in enumerate(found["inputs"])
    ]
    titles = (
        "input",
        f"delay ({unit})",
        "samples",
        "confidence",
        "delay error",
        f"lag ({unit})",
        f"settling ({unit})",
        "at",
        "gradient",
    )
    tables = [Table("Delays, lags and gradient", titles, rows)]
    if any(value is not None for row in found["hessian"] for value in row):
        hessian = zip(found["inputs"], found["hessian"], found["hessian_error"], strict=True)
        bends = [(name, *map(_with_error, *row)) for name, *row in hessian]
        tables.append(Table("Curvature", ("Hessian", *found["inputs"]), bends))
    if found["disturbances"]:
        gains = zip(
            found["disturbances"], found["disturbance_gain"], found["disturbance_gain_error"], strict=True
        )
        measured = [(name, _with_error(*gain)) for name, *gain in gains]
        tables.append(Table("Measured disturbances", ("disturbance", "settled gain"), measured))
    return tables


def _with_error(value: float | None, error: float | None) -> str:
    return readable(value) if value is None or value == error == 0 else f"{value:.4g} ± {error:.2g}"
